package serve_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os/exec"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/processord/processord/internal/atomsource/atom"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/payload"
	"github.com/processord/processord/internal/pgtest"
)

const hostile = " <a b=\"c\">&amp; ]]> \r\n\t\x01\x7f\u0085\ufffe 😀 "

// contents pairs bytes and their label with the start of the element that must carry them.
var contents = []struct{ label, data, carrier string }{
	{"application/json", `{"n": 12.10, "s": "\u0000]]>"}`, `<content type="application/json">eyJ`},
	{"application/json", `"refund"`, `<content type="application/json">In`},
	{"application/json", " 12\n", `<content type="application/json">IDEy`},
	{"application/json", `{"cut": `, `<content type="application/json">eyJ`},
	{"v2+json", `{}`, `<content type="application/json">e30`},
	{"text/json", `{}`, `<content type="application/json">e30`},
	{"", `[1]`, `<content type="application/json">WzFd`},
	{"", `word`, `<content type="text">word`},
	{"", ``, `<content type="text"></content>`},
	{hostile, `some words`, `<content type="application/octet-stream">`},
	{"text", " a\r\n<b> ", `<content type="text"> a&#xD;&#xA;&lt;b&gt; </content>`},
	{"html", "<b>a</b>", `<content type="html">&lt;b&gt;`},
	{"text/plain", hostile, `<content type="application/octet-stream">`},
	{"text/plain; charset=iso-8859-1", "caf\xe9", `<content type="application/octet-stream">Y2Fm6Q==`},
	{"image/png", "\x89PNG\x00", `<content type="image/png">iVBORwA=`},
	{"multipart/mixed", "a", `<content type="application/octet-stream">`},
	{"application/xml", `<o xmlns:p="urn:p" p:a="1"><p:n>&lt;2</p:n></o>`, `xmlns="" type="application/xml"><o `},
	{"application/xml", `<?xml version="1.0"?><o/>`, `<content type="application/octet-stream">`},
	{"application/xml", `<o><pd:event/></o>`, `<content type="application/octet-stream">`},
	{"application/xml", `<o a="1" a="2"/>`, `<content type="application/octet-stream">`},
	{"application/xml", `<o a="1"b="2"/>`, `<content type="application/octet-stream">`},
	{"application/xml", `<o>&nbsp;</o>`, `<content type="application/octet-stream">`},
	{"application/xml", `</content></entry><entry>`, `<content type="application/octet-stream">`},
}

// addAwkward appends an event for each of contents, and then those with hostile text in other places.
func (f *fixture) addAwkward() {
	var events []event.Event
	for i, c := range contents {
		e := jsonEvent(i, "content", "")
		e.ContentType = c.label
		payload.Decode([]byte(c.data), c.label).Fill(&e)
		events = append(events, e)
	}
	text := jsonEvent(100, hostile, string(event.AppendString(nil, hostile)))
	text.ID, text.Aggregate, text.Metadata = hostile, new(hostile), fmt.Appendf(nil, `{"note":%s,"n":1.50,"links":7}`, text.Payload)
	empty, changed, transcoded := jsonEvent(101, "", "null"), jsonEvent(101, "again", "2"), jsonEvent(102, "text", "")
	empty.Aggregate, changed.Identity = new(""), event.NewIdentity("orders", changed.ID, "later")
	transcoded.ContentType = "text/plain; charset=iso-8859-1"
	payload.DecodeText([]byte("café"), transcoded.ContentType).Fill(&transcoded)
	f.Append(f.writer, append(events, text, empty, changed, transcoded)...)
}

func TestEventsSurviveTheTripWhateverTheyHold(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.addAwkward()
	head := f.walk(f.serve(orders(100)))[0]
	sent, elements := f.Events(f.writer.Stream), strings.Split(head.body, "<entry>\n")[1:]
	if len(head.Entries) != len(sent) {
		t.Fatalf("%d of %d events arrived", len(head.Entries), len(sent))
	}
	slices.Reverse(head.Entries)
	slices.Reverse(elements)
	entryIDs := map[string]bool{}
	for i, want := range sent {
		got := head.Entries[i].Event(time.Time{})
		got.Stream, got.Position, got.Metadata = want.Stream, want.Position, withoutLink(got.Metadata)
		if a, b := got.AppendJSON(nil), want.AppendJSON(nil); !bytes.Equal(a, b) || !bytes.Equal(got.Bytes(), want.Bytes()) {
			t.Errorf("got  %s %q\nwant %s %q", a, got.Bytes(), b, want.Bytes())
		}
		if i < len(contents) && !strings.Contains(elements[i], contents[i].carrier) {
			t.Errorf("want %s in\n%s", contents[i].carrier, elements[i])
		}
		entryIDs[head.Entries[i].ID] = true
	}
	if len(entryIDs) != len(sent) {
		t.Errorf("%d events share %d entry ids", len(sent), len(entryIDs))
	}
}

func TestOnlyAnIDThatIsNoIRIIsReplaced(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	kept := map[string]bool{
		"tag:shop.test,2026:order#paid": true, "https://shop.test/bücher/1?a=b#": true, "http://[::1]:80/1": true,
		"17": false, "urn:a b": false, "urn:a#b#c": false, "urn:100%": false,
	}
	for id := range kept {
		e := jsonEvent(0, "counted", "0")
		e.ID = id
		f.Append(f.writer, e)
	}
	entries := f.walk(f.serve(orders(100)))[0].Entries
	for id, want := range kept {
		if got := slices.ContainsFunc(entries, func(e atom.Entry) bool { return e.ID == id }); got != want {
			t.Errorf("%q is an entry's id: %t", id, got)
		}
	}
}

// withoutLink removes the member that the reading side adds at the end.
func withoutLink(metadata []byte) []byte {
	before, _, _ := bytes.Cut(metadata, []byte(`"`+atom.ProducerLink+`":`))
	return append(bytes.TrimSuffix(before, []byte(",")), '}')
}

func TestFeedparserReadsEveryPageWithoutComplaint(t *testing.T) {
	t.Parallel()
	pythons := []string{"/usr/bin/python3", "python3"}
	found := slices.IndexFunc(pythons, func(python string) bool {
		return exec.CommandContext(t.Context(), python, "-c", "import feedparser").Run() == nil
	})
	if found < 0 {
		pgtest.Missing(t, "python3-feedparser")
	}
	f := newFixture(t)
	f.addAwkward()
	const script = `
import feedparser, json, sys, urllib.request
url, seen = sys.argv[1], []
while url:
    page = feedparser.parse(url, handlers=[urllib.request.ProxyHandler({})])
    assert not page.bozo and page.version == "atom10", page.get("bozo_exception")
    assert page.feed.id and page.feed.title and page.feed.author and page.feed.updated_parsed
    assert all(e.id and e.updated_parsed and e.summary and e.content for e in page.entries)
    seen += page.entries
    url = next((link.href for link in page.feed.links if link.rel == "prev-archive"), None)
print(json.dumps([len(seen), seen[-1].content[0].value]))`
	out, err := exec.CommandContext(t.Context(), pythons[found], "-c", script, f.serve(orders(10))).CombinedOutput()
	var got []any
	if want := []any{float64(len(contents) + 4), contents[0].data}; err != nil || json.Unmarshal(out, &got) != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("%v: %s", err, out)
	}
}
