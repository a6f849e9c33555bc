package atom_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/processord/processord/internal/atomsource/atom"
)

var contentForms = []struct{ content, payload string }{
	{``, `null`},
	{`<content type="application/json" src="p/1"> </content>`, `null`},

	{`<content type="application/vnd.paid+json">eyJhIjogMi41MH0=</content>`, `{"a": 2.50}`},
	{"<content type='application/json'>\n  eyJhIjog\n  Mi41MH0=\n</content>", `{"a": 2.50}`},
	{`<content type="application/json">WyI_Pz4iXQ</content>`, `["??>"]`},
	{`<content type="application/json">NDI=</content>`, `42`},
	{`<content type="OrderPaid">eyJhIjogMi41MH0=</content>`, `{"a": 2.50}`},
	{`<content type="application/xml">PGE+MTwvYT4=</content>`, `{"a":"1"}`},
	{`<content type="image/png">iVBORw==</content>`, `"iVBORw=="`},
	{"<content type='OrderPaid'>iVBO\n Rw==</content>", `"iVBORw=="`},

	{`<content type="application/json">{&quot;a&quot;:"&lt;"}</content>`, `{"a":"<"}`},
	{`<content type="application/json">1234</content>`, `1234`},
	{`<content type="application/json">true</content>`, `true`},
	{`<content type="application/vnd.paid">[1]</content>`, `[1]`},
	{`<content type="text">{"a":1}</content>`, `{"a":1}`},
	{`<content> [1] </content>`, `[1]`},
	{"<content type='application/vnd.clinic+xml'>\n <![CDATA[{\"a\":1}]]>\n</content>", `{"a":1}`},
	{`<content type="application/vnd.clinic+xml">&lt;![CDATA[{"a":1}]]&gt;</content>`, `{"a":1}`},
	{`<content type="application/json"><![CDATA[["]]]]><![CDATA[>"]]]></content>`, `["]]>"]`},

	{`<content>MTIz</content>`, `"MTIz"`},
	{`<content type="text/plain"> two  words </content>`, `" two  words "`},
	{`<content type="html">&lt;b&gt;x&lt;/b&gt;</content>`, `"<b>x</b>"`},
	{"<content type='xhtml'> <div xmlns='http://www.w3.org/1999/xhtml'>a\r\n<b>&amp;</b></div> </content>", `"a\n<b>&amp;</b>"`},
	{`<content type="application/vnd.clinic+xml"><![CDATA[/patients/1234567890]]></content>`, `"/patients/1234567890"`},
	{`<content type="OrderPaid">refund</content>`, `"refund"`},
	{`<content type="OrderPaid">order-42</content>`, `"order-42"`},

	{`<content type="application/xml"> <order n="1"><line>a</line><line>b</line></order> </content>`, `{"order":{"@n":"1","line":["a","b"]}}`},
	{`<content type=""><order xmlns=""><id>1</id></order></content>`, `{"order":{"id":"1"}}`},
	{`<content type="text/xml">&lt;a&gt;1&lt;/a&gt;</content>`, `{"a":"1"}`},
	{`<content><![CDATA[<?xml version="1.0" encoding="utf-16"?><a>é</a>]]></content>`, `{"a":"é"}`},
}

func TestEachFormOfContentBecomesItsPayload(t *testing.T) {
	t.Parallel()
	for _, c := range contentForms {
		e := eventOf(t, c.content)
		equal(t, c.content, string(e.PayloadJSON())+e.PayloadError, c.payload)
	}
}

func TestMislabelledContentFailsOnlyItsOwnEvent(t *testing.T) {
	t.Parallel()
	for content, want := range map[string]string{
		`<content type="application/json">{"a":</content>`:      "invalid JSON",
		`<content type="application/json">eyJhIjo=</content>`:   "invalid JSON",
		`<content type="application/xml">&lt;a&gt;</content>`:   "cut off",
		`<content type="application/pdf">not base64!</content>`: "must be base64",
	} {
		page := parse(t, feed("<entry>"+content+"</entry><entry><content>[1]</content></entry>"))
		if bad := page.Entries[0].Content; !strings.Contains(bad.Problem, want) || bad.JSON[0] != '"' {
			t.Errorf("%s: got %s with the problem %q", content, bad.JSON, bad.Problem)
		}
		equal(t, "the next entry", string(page.Entries[1].Content.JSON), "[1]")
	}
}

func TestInlineXMLKeepsTheNamespacesThatItInherits(t *testing.T) {
	t.Parallel()
	const root = `<a:feed xmlns:a="http://www.w3.org/2005/Atom" xmlns="urn:d" xmlns:o="urn:o?a&amp;b" xmlns:t="urn:t" xmlns:unused="urn:u">`
	for inside, want := range map[string]string{
		`<o:order/>`:                       `<o:order xmlns:o="urn:o?a&amp;b"/>`,
		`<order kind="t:Big"><n/></order>`: `<order kind="t:Big" xmlns="urn:d" xmlns:t="urn:t"><n/></order>`,
		`<t:a xmlns:t="urn:own"/><t:b />`:  `<t:a xmlns:t="urn:own"/><t:b xmlns:t="urn:t" />`,
	} {
		page := parse(t, root+`<a:entry><a:content type="application/xml">`+inside+`</a:content></a:entry></a:feed>`)
		equal(t, inside, string(page.Entries[0].Content.Body), want)
	}
}

func extensionElement(t testing.TB, x atom.Extension) string {
	t.Helper()
	text, err := x.Encode()
	if err != nil {
		t.Fatal(err)
	}
	return `<event xmlns="` + atom.ExtensionNamespace + `">` + text + `</event>`
}

func TestTheExtensionCarriesWhatAtomCannot(t *testing.T) {
	t.Parallel()
	element := extensionElement(t, atom.Extension{
		ID: " odd\x01id", Type: "", Aggregate: new("<a>\r\n"), ContentType: "text/plain", Metadata: json.RawMessage(`{"n":1.50}`),
	})
	e := eventOf(t, `<id>urn:1</id><title>Title</title><content type="application/octet-stream">AQ0K</content>`+element)
	equal(t, "event", []string{e.ID, e.Type, *e.Aggregate, e.ContentType, string(e.Metadata), string(e.Payload), string(e.Body)},
		[]string{" odd\x01id", "", "<a>\r\n", "text/plain", `{"n":1.50}`, `"\u0001\r\n"`, "\x01\r\n"})
}

func TestContentUnderTheExtensionIsNotGuessedAt(t *testing.T) {
	t.Parallel()
	element := extensionElement(t, atom.Extension{ContentType: "text/plain"})
	e := eventOf(t, element+`<content type="text/plain">&lt;![CDATA[x]]&gt;</content>`)
	equal(t, "payload", string(e.Payload), `"<![CDATA[x]]>"`)
}
