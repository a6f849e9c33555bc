package serve

import (
	"bytes"
	"encoding/base64"
	"mime"
	"strings"
	"time"

	"github.com/processord/processord/internal/atomsource/atom"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/payload"
)

const (
	jsonType  = "application/json"
	bytesType = "application/octet-stream"
)

// content is one way to put an event's payload into an entry.
type content struct {
	// element is the atom:content.
	element string
	// label is the content type under which another processord reads the bytes.
	label string
}

// contentOf encodes the payload as RFC 4287 §4.1.3.3 says: text as text, XML inline,
// and all else in base64. What XML cannot carry exactly goes in base64 too.
func contentOf(e *event.Event) content {
	if e.Body == nil && payload.KindOf(e.ContentType) == payload.JSON && !strings.Contains(e.ContentType, ";") {
		return encoded(e.PayloadJSON(), e.ContentType)
	}
	// Sources read bytes in many ways, so the parser is asked which encoding undoes this one.
	for _, c := range candidates(e) {
		if c.reproduces(e) {
			return c
		}
	}
	return encoded(e.PayloadJSON(), jsonType)
}

// candidates returns the valid encodings, the most fitting first.
func candidates(e *event.Event) (all []content) {
	data, label := e.Bytes(), e.ContentType
	kind := payload.KindOf(label)
	var text []content
	if isXMLText(data) {
		text = []content{{`<content type="` + escape(textCarrier(label)) + `">` + escape(string(data)) + `</content>`, label}}
	}
	switch {
	case len(data) == 0:
		return text
	case kind == payload.Text || strings.HasPrefix(payload.MediaType(label), "text/") && kind != payload.XML:
		return append(text, encoded(data, label))
	case kind == payload.XML && isMediaType(label) && isElement(data):
		// The payload's elements must not fall into Atom's namespace.
		all = []content{{`<a:content xmlns:a="` + atom.Namespace + `" xmlns="" type="` + escape(label) + `">` + string(data) + `</a:content>`, label}}
	}
	return append(append(all, encoded(data, label)), text...)
}

// encoded returns the bytes in base64, under their own label if Atom allows that.
func encoded(data []byte, label string) content {
	carrier := label
	name, kind := payload.MediaType(label), payload.KindOf(label)
	switch family, _, _ := strings.Cut(name, "/"); {
	case isMediaType(label) && kind != payload.XML && family != "text" && family != "multipart" && family != "message":
	case kind == payload.JSON || label == "":
		carrier = jsonType
	default:
		carrier = bytesType
	}
	return content{`<content type="` + escape(carrier) + `">` + base64.StdEncoding.EncodeToString(data) + `</content>`, label}
}

// textCarrier returns the label for content that is written as text.
func textCarrier(label string) string {
	switch name := payload.MediaType(label); {
	case name == "html" || name == "xhtml":
		return "html"
	case strings.HasPrefix(name, "text/") && isMediaType(label) && payload.KindOf(label) != payload.XML:
		return label
	}
	return "text"
}

// isMediaType reports whether a label can stand in an attribute or a header as a media type.
func isMediaType(label string) bool {
	name, _, err := mime.ParseMediaType(label)
	return err == nil && strings.Contains(name, "/") && !strings.Contains(name, "*") && isPrintable(label)
}

func isPrintable(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' })
}

func (c content) reproduces(e *event.Event) bool {
	extension, err := (&atom.Extension{ContentType: c.label}).Encode()
	if err != nil {
		return false
	}
	page, err := atom.Parse([]byte("<entry "+namespaces+">"+c.element+"<pd:event>"+extension+"</pd:event></entry>"), atom.Options{})
	if err != nil || len(page.Entries) != 1 {
		return false
	}
	read := page.Entries[0].Event(time.Time{})
	return bytes.Equal(read.PayloadJSON(), e.PayloadJSON()) && bytes.Equal(read.Bytes(), e.Bytes()) &&
		(read.PayloadError == "") == (e.PayloadError == "")
}
