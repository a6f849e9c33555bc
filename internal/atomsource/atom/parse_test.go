package atom_test

import (
	"bytes"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/processord/processord/internal/atomsource/atom"
	"github.com/processord/processord/internal/event"
)

const pageURL = "https://shop.test/feeds/orders/7"

var readAt = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func feed(inside string) string {
	return `<feed xmlns="http://www.w3.org/2005/Atom">` + inside + `</feed>`
}

func parse(t *testing.T, document string) *atom.Page {
	t.Helper()
	page, err := atom.Parse([]byte(document), atom.Options{URL: pageURL})
	if err != nil {
		t.Fatalf("%s: %v", document, err)
	}
	return page
}

// eventOf returns the event of an entry with the given children.
func eventOf(t *testing.T, children string) event.Event {
	t.Helper()
	return parse(t, feed("<entry>"+children+"</entry>")).Entries[0].Event(readAt)
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

const fullPage = "\ufeff\n\n" + `<?xml version="1.0" encoding="utf-8"?>
<feed xmlns="http://www.w3.org/2005/Atom" xmlns:fh="http://purl.org/syndication/history/1.0"
      xmlns:at="http://purl.org/atompub/tombstones/1.0" xmlns:x="urn:x">
  <id>urn:orders</id><title>Orders</title><generator uri="https://shop.test/">Shop</generator><fh:archive/>
  <link rel="prev-archive" href="6"/>
  <entry>
    <source><id>urn:other</id><title>Other</title></source><x:id>urn:foreign</x:id><id xmlns="">urn:bare</id>
    <id>
      URN:Order/../2
    </id>
    <title type="xhtml"><div xmlns="http://www.w3.org/1999/xhtml">Order <b>paid</b></div></title>
    <summary>In full</summary><author><name>Till</name></author>
    <published>2026-01-07T00:00:00Z</published><updated>2026-01-08T12:15:00.5+02:00</updated>
    <category scheme="urn:s"/><category term="Paid"/><category term="eu"/>
    <link href="/orders/2"/><link rel="alternate" href="/second"/><link rel="self" href="e/2"/>
    <content type="application/json">{"amount": 224.50}</content>
  </entry>
  <x:entry><id>urn:no-entry</id></x:entry>
  <at:deleted-entry ref="urn:order:1" when="2026-01-06T00:00:00Z"><at:comment>Spam</at:comment></at:deleted-entry>
</feed>`

func TestAPageYieldsItsFieldsAndEvents(t *testing.T) {
	t.Parallel()
	page := parse(t, fullPage)
	equal(t, "feed", []string{page.ID, page.Title, page.Generator, page.GeneratorURI, page.Links.Href("prev-archive")},
		[]string{"urn:orders", "Orders", "Shop", "https://shop.test/", "https://shop.test/feeds/orders/6"})
	equal(t, "archive", page.Archive, true)
	var events []string
	for _, entry := range page.Entries {
		e := entry.Event(readAt)
		events = append(events, string(e.AppendJSON(nil)))
	}
	equal(t, "events", events, []string{
		`{"stream":"","position":0,"id":"URN:Order/../2","type":"Paid","aggregate":null,"time":"2026-01-08T10:15:00.5Z",` +
			`"content_type":"application/json","payload":{"amount":224.50},"metadata":{"title":"Order paid","summary":"In full",` +
			`"categories":["Paid","eu"],"links":{"alternate":"https://shop.test/orders/2","self":"https://shop.test/feeds/orders/e/2"},` +
			`"author":"Till","published":"2026-01-07T00:00:00Z"},"replay":false}`,
		`{"stream":"","position":0,"id":"urn:order:1","type":"deleted-entry","aggregate":null,"time":"2026-01-06T00:00:00Z",` +
			`"content_type":"","payload":null,"metadata":{"summary":"Spam"},"replay":false}`,
	})
}

func TestAPageSharesNoMemoryWithItsDocument(t *testing.T) {
	t.Parallel()
	document := fullPage
	for _, c := range contentForms {
		document = document[:len(document)-len("</feed>")] + "<entry>" + c.content + "</entry></feed>"
	}
	body := []byte(document)
	page, err := atom.Parse(body, atom.Options{URL: pageURL})
	if err != nil {
		t.Fatal(err)
	}
	copy(body, bytes.Repeat([]byte("#"), len(body)))
	equal(t, "page", page, parse(t, document))
	for i, c := range contentForms {
		e := page.Entries[2+i].Event(readAt)
		equal(t, c.content, string(e.PayloadJSON()), c.payload)
	}
}

func TestAtomIsFoundUnderAnyPrefixOrNone(t *testing.T) {
	t.Parallel()
	for _, document := range []string{
		`<a:feed xmlns:a="http://www.w3.org/2005/Atom"><a:link rel="next" href="6"/><a:entry><a:id>1</a:id></a:entry></a:feed>`,
		`<a:feed xmlns:a="http://www.w3.org/2005/Atom"><link rel="next" href="6"/><entry><id>1</id></entry></a:feed>`,
		`<feed><entry><id>1</id></entry><link rel="next" href="6"/></feed>`,
	} {
		page := parse(t, document)
		equal(t, document, []string{page.Entries[0].ID, page.Links.Href("next")}, []string{"1", "https://shop.test/feeds/orders/6"})
	}
}

func TestAnEntryWithoutAnIDIsKeptForTheCallerToRefuse(t *testing.T) {
	t.Parallel()
	e := eventOf(t, `<id> </id><source><id>urn:other</id></source><title>Paid</title>`)
	equal(t, "id and type", []string{e.ID, e.Type}, []string{"", "Paid"})
}

func TestTheAuthorIsTheEntrysOrItsSourcesOrTheFeeds(t *testing.T) {
	t.Parallel()
	author := func(name string) string { return "<author><name>" + name + "</name></author>" }
	source := "<source>" + author("Source") + "</source>"
	for children, want := range map[string]string{source + author("Own"): "Own", source: "Source", "<source/>": "Feed"} {
		equal(t, children, parse(t, feed(author("Feed")+"<entry>"+children+"</entry>")).Entries[0].Author, want)
	}
	inflated := feed(author(strings.Repeat("x", 1<<20)) + strings.Repeat("<entry/>", 100))
	if _, err := atom.Parse([]byte(inflated), atom.Options{}); err == nil {
		t.Error("a page whose author would take a hundred times its size was accepted")
	}
}

func TestTheTypeIsTheCategoryOrTheLabelOrTheTitle(t *testing.T) {
	t.Parallel()
	for children, want := range map[string]string{
		`<category term="A"/><content type="application/vnd.b+json"/>`: "A",
		`<category term=""/><content type="application/vnd.b+json"/>`:  "application/vnd.b+json",
		`<content type="OrderPaid"/>`:                                  "OrderPaid",
		`<content type="Application/JSON; charset=utf-8"/>`:            "Title",
		`<content type="application/xml"/>`:                            "Title",
		`<content type="text/csv"/>`:                                   "Title",
		`<content type="xhtml"/>`:                                      "Title",
		``:                                                             "Title",
	} {
		equal(t, children, eventOf(t, "<title>Title</title>"+children).Type, want)
	}
}

func TestLinksResolveAgainstEachBaseInForce(t *testing.T) {
	t.Parallel()
	page := parse(t, `<feed xmlns="http://www.w3.org/2005/Atom" xml:base="/v2/events/">
		<link rel="next" type="text/html" href="page.html"/><link rel="NEXT" href="/3/100"/>
		<link rel="http://www.iana.org/assignments/relation/last" href="HTTP://Other.test:80/a/../b"/>
		<entry xml:base="e/"><id>7</id><link xml:base="../l/" href="7"/><content src="7.json"/></entry></feed>`)
	next, _ := page.Links.Find("next")
	entry := page.Entries[0]
	equal(t, "addresses",
		[]string{next.Href, next.Appended(), page.Links.Href("last"), entry.Links.Href("alternate"), entry.ContentSrc, entry.ID},
		[]string{
			"https://shop.test/3/100", "https://shop.test/v2/events/3/100", "HTTP://Other.test:80/a/../b",
			"https://shop.test/v2/events/l/7", "https://shop.test/v2/events/e/7.json", "7",
		})
}

func TestThePasswordOfAPageReachesNoLink(t *testing.T) {
	t.Parallel()
	page, err := atom.Parse([]byte(feed(`<link href="6"/>`)), atom.Options{URL: "https://ann:hunter2@shop.test/7"})
	if err != nil {
		t.Fatal(err)
	}
	equal(t, "links", page.Links, atom.Links{{Rel: "alternate", Href: "https://shop.test/6", Raw: "6", Base: "https://shop.test/7"}})
}

func TestTheDigestFollowsWhatAnEntrySaysAndNothingElse(t *testing.T) {
	t.Parallel()
	const a, b, text = `<category term="a"/>`, `<category term="b"/>`, `<content>x</content>`
	digest := eventOf(t, a+b+text).Digest
	equal(t, "shuffled, on another host", eventOf(t, b+a+text+`<link href="https://other.test/"/>`).Digest, digest)
	for _, changed := range []string{
		a + text, a + b + `<content>y</content>`, a + b + text + `<title>t</title>`,
		a + b + text + `<summary>s</summary>`, a + b + text + `<updated>2026-01-01T00:00:00Z</updated>`,
	} {
		if eventOf(t, changed).Digest == digest {
			t.Errorf("%s has the same digest", changed)
		}
	}
}
