package payload_test

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/payload"
)

var forms = []struct{ label, data, want string }{
	{"application/json", `{"n": 12345678901234567890, "x": 224.50}`, `{"n": 12345678901234567890, "x": 224.50}`},
	{"application/vnd.shop+JSON; v=2", " 42\n", `42`},
	{"application/json", "\ufeff[1]", `[1]`},
	{"application/json", "\xff\xfe[\x001\x00]\x00", `[1]`},
	{"application/json; charset=iso-8859-1", "[\"\xe9\"]", `["é"]`},
	{"application/json", " \n", `null`},
	{"application/json", "", `null`},
	{"text/plain", ` {"a":1}`, `{"a":1}`},
	{"application/octet-stream", `[1]`, `[1]`},
	{"application/xml", `{"a":1}`, `{"a":1}`},
	{"text/plain", `42`, `"42"`},
	{"text/plain", "[urgent] \"a\"\\\n\x01", `"[urgent] \"a\"\\\n\u0001"`},
	{"text/html; charset=windows-1252", "<b>\x80</b>", `"<b>€</b>"`},
	{"", "plain", `"plain"`},
	{"", "\x01\x02", `"AQI="`},
	{"image/png", "\x89PNG", `"iVBORw=="`},
	{"application/x-protobuf", "abc", `"YWJj"`},
	{"application/vnd.clinic+xml", " /patients/7\n", `"/patients/7"`},
	{"application/xml", `<a/>`, `{"a":""}`},
	{"text/xml", "<?xml version='1.0' encoding='latin1'?><a> \xe9 </a>", `{"a":" é "}`},
	{"application/xml", `<p:a xmlns:p="u" p:n="1">x &amp; <![CDATA[<y>]]></p:a>`, `{"a":{"@n":"1","#text":"x & <y>"}}`},
	{"application/xml", "<a>\n <b>1</b>\n <c/>\n <b n='2'/>\n</a>", `{"a":{"b":["1",{"@n":"2"}],"c":""}}`},
	{"application/xml", `<a n="1">x <n>2</n>y</a>`, `{"a":{"@n":"1","n":"2","#text":"x y"}}`},
	{"application/xml", `<a>1</a><a>2</a>`, `{"a":["1","2"]}`},
}

func TestContentBecomesItsPayloadAndKeepsItsBytes(t *testing.T) {
	t.Parallel()
	for _, c := range forms {
		var e event.Event
		payload.Decode([]byte(c.data), c.label).Fill(&e)
		if string(e.PayloadJSON()) != c.want || e.PayloadError != "" || string(e.Bytes()) != c.data {
			t.Errorf("%q as %q: got %s from %q (%s), want %s", c.data, c.label, e.PayloadJSON(), e.Bytes(), e.PayloadError, c.want)
		}
	}
}

func TestMislabelledContentIsAStringWithAProblem(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ label, data, want string }{
		{"application/json", `{"a": 1`, "invalid JSON at byte 7"},
		{"application/json", `{"a": 1} x`, "invalid JSON"},
		{"application/json", "[\"\xe9\"]", "not UTF-8"},
		{"application/json", strings.Repeat("[", 1<<20), "depth"},
		{"application/xml", `words`, "neither XML nor valid JSON"},
		{"application/vnd.clinic+xml", `{"a":`, "neither XML nor valid JSON"},
		{"application/xml", `<a><b></a>`, "closed by"},
		{"application/xml", `<!-- c -->`, "no element"},
		{"application/xml", strings.Repeat("<a>", 600), "depth"},
		{"application/xml", "<a>" + strings.Repeat("<b/>", 250_000) + "</a>", "more than 250000"},
		{"application/xml", `<!DOCTYPE a [<!ENTITY x SYSTEM "other.xml">]><a>&x;</a>`, "no others are expanded"},
	} {
		got := payload.Decode([]byte(c.data), c.label)
		if !strings.Contains(got.Problem, c.want) || got.JSON[0] != '"' || string(got.Body) != c.data {
			t.Errorf("%.40q as %q: got %.40s with the problem %q, want %q", c.data, c.label, got.JSON, got.Problem, c.want)
		}
	}
}

func TestTextFromAPageIgnoresItsOwnDeclaration(t *testing.T) {
	t.Parallel()
	got := payload.DecodeText([]byte(`<?xml version="1.0" encoding="latin1"?><a>é</a>`), "text/xml; charset=utf-16")
	if string(got.JSON) != `{"a":"é"}` {
		t.Errorf("got %s", got.JSON)
	}
}

func FuzzAnyContentBecomesValidJSON(f *testing.F) {
	for _, c := range forms {
		f.Add([]byte(c.data), c.label)
	}
	f.Fuzz(func(t *testing.T, data []byte, label string) {
		var e event.Event
		payload.Decode(bytes.Clone(data), label).Fill(&e)
		if !json.Valid(e.PayloadJSON()) || !utf8.Valid(e.Payload) || !bytes.Equal(e.Bytes(), data) {
			t.Errorf("%q as %q: got %q from %q", data, label, e.Payload, e.Bytes())
		}
	})
}
