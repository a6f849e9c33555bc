package serve

import (
	"bytes"
	"context"
	"encoding/hex"
	"fmt"
	"regexp"
	"strconv"
	"time"

	"github.com/processord/processord/internal/atomsource/atom"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/eventlog"
)

const (
	namespaces = `xmlns="` + atom.Namespace + `" xmlns:fh="` + atom.HistoryNamespace + `" xmlns:pd="` + atom.ExtensionNamespace + `"`
	timeLayout = time.RFC3339Nano
)

// iriCharacter may stand in the path, the query and the fragment of an IRI.
const iriCharacter = `(?:[\w.~:/?@!$&'()*+,;=\x{A0}-\x{D7FF}\x{F900}-\x{FDCF}\x{FDF0}-\x{FFEF}\x{10000}-\x{DFFFD}-]|%[0-9A-Fa-f]{2})`

// plainIRI matches the ids that Atom allows, and that must then not change when an
// entry is published again (RFC 4287 §4.2.6).
var plainIRI = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9+.-]*:(?://\[[0-9A-Fa-f:.]+\])?` + iriCharacter + `+(?:#` + iriCharacter + `*)?$`)

// render applies the stream's view to the page's events, and writes the document.
func (f *feed) render(ctx context.Context, p page) ([]byte, error) {
	// base leads from the document to the paths below the head.
	base := f.name + "/"
	if p.self != nil {
		base = "../"
	}
	var doc bytes.Buffer
	f.writeHeader(&doc, p, base)
	for _, e := range p.events {
		err := f.view.Apply(ctx, e)
		if err == nil {
			err = writeEntry(&doc, e, base)
		}
		if err != nil {
			return nil, &eventError{e.Position, err}
		}
	}
	doc.WriteString("</feed>\n")
	return doc.Bytes(), nil
}

// writeHeader escapes nothing, since a stream's name has only letters, digits and "_.-".
func (f *feed) writeHeader(doc *bytes.Buffer, p page, base string) {
	updated := p.created
	if len(p.events) > 0 {
		updated = p.events[0].LoggedAt
	}
	id := eventlog.DerivedID(event.NewIdentity(f.name, f.db.Schema(), strconv.FormatInt(p.created.UnixMicro(), 10)))
	fmt.Fprintf(doc, `<?xml version="1.0" encoding="utf-8"?>
<feed %s>
<id>%s</id>
<title>%s</title>
<updated>%s</updated>
<author><name>processord</name></author>
<generator uri="https://github.com/processord/processord">processord</generator>
`, namespaces, id, f.name, updated.UTC().Format(timeLayout))
	link := func(rel, mediaType, href string) {
		fmt.Fprintf(doc, `<link rel="%s" type="%s" href="%s"/>`+"\n", rel, mediaType, href)
	}
	const atomType = "application/atom+xml"
	if p.self == nil {
		link("self", atomType, f.name)
		link("notifications", "text/event-stream", base+"notifications")
	} else {
		// There is no next-archive: a cached copy of the newest archive would lack it for ever.
		doc.WriteString("<fh:archive/>\n")
		link("self", atomType, p.self.String())
		link("current", atomType, "../../"+f.name)
	}
	if p.older != nil {
		link("prev-archive", atomType, base+"archive/"+p.older.String())
	}
}

func writeEntry(doc *bytes.Buffer, e *event.Event, base string) error {
	// Where one id returns for each change, readers would take the changes for repeats.
	id, content := e.ID, contentOf(e)
	extension := atom.Extension{Type: e.Type, Aggregate: e.Aggregate, ContentType: content.label, Metadata: e.Metadata}
	if !plainIRI.MatchString(id) || e.Identity != event.NewIdentity(e.Stream, id) {
		id, extension.ID = eventlog.DerivedID(e.Identity), e.ID
	}
	exact, err := extension.Encode()
	if err != nil {
		return err
	}
	eventType := escape(e.Type)
	fmt.Fprintf(doc, "<entry>\n<id>%s</id>\n<title>%s</title>\n<updated>%s</updated>\n", escape(id), eventType, e.Time.UTC().Format(timeLayout))
	if eventType != "" {
		fmt.Fprintf(doc, `<category term="%s"/>`+"\n", eventType)
	}
	fmt.Fprintf(doc, `<link rel="self" href="%sevents/%s"/>`+"\n", base, hex.EncodeToString(e.Identity[:]))
	// RFC 4287 asks for a summary beside content in base64.
	fmt.Fprintf(doc, "<summary>Event %d of %s</summary>\n%s\n<pd:event>%s</pd:event>\n</entry>\n", e.Number, e.Stream, content.element, exact)
	return nil
}
