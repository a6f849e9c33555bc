package atom_test

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/processord/processord/internal/atomsource/atom"
)

// Whatever arrives is refused, or gives events that the log can store.
func FuzzParse(f *testing.F) {
	f.Add([]byte(fullPage), "")
	f.Add([]byte(entityBomb()), "")
	f.Add([]byte(feed("<entry xml:base='a/'><id>\xe9</id><updated>Thu, 8 Jan 2026 10:15 +0100</updated><link href='b'/></entry>")), "latin1")
	f.Add([]byte(feed("<entry>"+extensionElement(f, atom.Extension{ContentType: "text/xml"})+"<content type='a/b'>PGEvPg==</content></entry>")), "")
	for _, c := range contentForms {
		f.Add([]byte(feed("<entry>"+c.content+"</entry>")), "utf-8")
	}
	for document := range otherDocuments {
		f.Add([]byte(document), "")
	}
	f.Fuzz(func(t *testing.T, document []byte, charset string) {
		body := bytes.Clone(document)
		page, err := atom.Parse(body, atom.Options{URL: pageURL, ContentType: "text/xml; charset=" + charset})
		if !bytes.Equal(body, document) {
			t.Fatal("the document was written to")
		}
		if err != nil {
			if page != nil || !utf8.ValidString(err.Error()) {
				t.Fatalf("got %v with the error %q", page, err)
			}
			return
		}
		for _, entry := range page.Entries {
			e := entry.Event(readAt)
			text := e.ID + " " + e.Type + " " + e.ContentType + " " + e.PayloadError
			if !utf8.ValidString(text) || entry.Extension == nil && strings.Contains(text, "\x00") {
				t.Errorf("Postgres cannot store the text %q", text)
			}
			for _, value := range [][]byte{e.PayloadJSON(), e.MetadataJSON()} {
				if !json.Valid(value) || !utf8.Valid(value) {
					t.Errorf("%q is not JSON", value)
				}
			}
			if _, err := e.Time.MarshalText(); err != nil {
				t.Error(err)
			}
		}
	})
}
