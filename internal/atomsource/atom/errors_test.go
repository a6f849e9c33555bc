package atom_test

import (
	"errors"
	"fmt"
	"runtime"
	"strings"
	"testing"

	"github.com/processord/processord/internal/atomsource/atom"
)

var otherDocuments = map[string]error{
	"": atom.ErrEmpty, "\ufeff \r\n": atom.ErrEmpty,
	`<?xml version="1.0"?><rss version="2.0"><channel/></rss>`: atom.ErrRSS,
	`<r:RDF xmlns:r="urn:rdf"></r:RDF>`:                        atom.ErrRSS,
	"<!DOCTYPE html>\n<html lang=en><form><input name=user>":   atom.ErrHTML,
	"<!-- login -->\n<HTML lang=de>Gr\xfc\xdfe":                atom.ErrHTML,
	`<?xml version="1.0"?><html xmlns="urn:xhtml"/>`:           atom.ErrHTML,
	`<h1>Bad gateway</h1>`:                                     atom.ErrHTML,
	` {"entries": ["<feed/>"]}`:                                atom.ErrJSON,
	"\xff\xfe[\x00]\x00":                                       atom.ErrJSON,
	`Service unavailable`:                                      atom.ErrNotAtom,
	"\x1f\x8b\x08\x00":                                         atom.ErrNotAtom,
	`<Error><Code>AccessDenied</Code></Error>`:                 atom.ErrNotAtom,
	`<feed xmlns="http://purl.org/atom/ns#"/>`:                 atom.ErrNotAtom,
	`<feed><entry><content><html>`:                             atom.ErrCutOff,
}

func TestOtherDocumentsAreNamedForWhatTheyAre(t *testing.T) {
	t.Parallel()
	for document, want := range otherDocuments {
		if page, err := atom.Parse([]byte(document), atom.Options{}); page != nil || !errors.Is(err, want) {
			t.Errorf("%q: got %v, want %v", document, err, want)
		}
	}
}

func TestNoPartOfAPageIsAPage(t *testing.T) {
	t.Parallel()
	for n := strings.Index(fullPage, "<") + 1; n < len(fullPage); n++ {
		if page, err := atom.Parse([]byte(fullPage[:n]), atom.Options{}); page != nil || !errors.Is(err, atom.ErrCutOff) {
			t.Fatalf("the first %d bytes gave %v", n, err)
		}
	}
}

func TestWhatWouldHideEntriesIsRefused(t *testing.T) {
	t.Parallel()
	damaged := `<entry><event xmlns="` + atom.ExtensionNamespace + `">%s</event></entry>`
	for document, want := range map[string]string{
		feed(``) + feed(`<entry/>`):                        "more follows",
		feed(`<atom:entry/>`):                              "<atom:entry> is not declared",
		feed(fmt.Sprintf(damaged, "!")):                    "not base64",
		feed(fmt.Sprintf(damaged, "bnVsbA==")):             "not a JSON object",
		feed(fmt.Sprintf(damaged, "eyJtZXRhZGF0YSI6MX0=")): "metadata is not an object",
	} {
		if _, err := atom.Parse([]byte(document), atom.Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", document, err, want)
		}
	}
}

func entityBomb() string {
	doctype := `<!DOCTYPE feed [<!ENTITY e0 "boom">`
	for i := range 12 {
		doctype += fmt.Sprintf(`<!ENTITY e%d "%s">`, i+1, strings.Repeat(fmt.Sprintf("&e%d;", i), 10))
	}
	return doctype + "]>" + feed(`<title>&e12;</title>`)
}

// Each document is at most 4 MiB, and most would take gigabytes unchecked.
//
//nolint:paralleltest // It counts all that the process allocates.
func TestHostilePagesAreRefusedInBoundedMemory(t *testing.T) {
	long := strings.Repeat("x", 1<<20)
	for name, c := range map[string]struct {
		document, want string
		mebibytes      uint64
	}{
		"nested entities": {entityBomb(), "no others are expanded", 1},
		"external entity": {`<!DOCTYPE feed [<!ENTITY e SYSTEM "other.xml">]>` + feed(`<id>&e;</id>`), "no others are expanded", 1},
		"nesting":         {feed(strings.Repeat("<a>", 1<<20)), "depth that is read, 512", 1},
		"nested content":  {feed("<entry><content>" + strings.Repeat("<a>", 1<<20)), "depth that is read, 512", 1},
		"the word entry":  {"<feed>" + strings.Repeat("entry>", 1<<19), "cut off", 4},
		"empty entries":   {feed(strings.Repeat("<entry/>", 1<<19)), "many times its size", 200},
		"a long base":     {`<feed xml:base="http://a/` + long + `/">` + strings.Repeat(`<link href="x"/>`, 1<<16) + `</feed>`, "many times its size", 800},
		"a long namespace": {
			`<feed xmlns:p="` + long + `"><entry><content>` + strings.Repeat(`<p:a/>`, 1<<16) + `</content></entry></feed>`, "many times its size", 800,
		},
	} {
		body := []byte(c.document)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := atom.Parse(body, atom.Options{})
		runtime.ReadMemStats(&after)
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", name, err, c.want)
		}
		if allocated := (after.TotalAlloc - before.TotalAlloc) >> 20; allocated > c.mebibytes {
			t.Errorf("%s: allocated %d MiB in all, want at most %d", name, allocated, c.mebibytes)
		}
	}
}
