package atom

import (
	"bytes"
	"errors"
	"fmt"
	"strings"

	"github.com/processord/processord/internal/payload"
	"github.com/processord/processord/internal/xmlscan"
)

// What a document may be instead of a page. Parse's errors wrap these.
var (
	ErrEmpty  = errors.New("the document is empty")
	ErrCutOff = xmlscan.ErrCutOff
	ErrHTML   = errors.New("the document is an HTML page, not an Atom feed")
	ErrRSS    = errors.New("the document is RSS, not an Atom feed")
	ErrJSON   = errors.New("the document is JSON, not an Atom feed")
	// ErrNotAtom is for any other document that is no Atom.
	ErrNotAtom = errors.New("the document is not an Atom feed")
)

var (
	errHTML = fmt.Errorf("%w; if it is a login page, set atom.auth or atom.headers, and otherwise check atom.url", ErrHTML)
	errRSS  = fmt.Errorf("%w; set atom.url to the producer's Atom feed", ErrRSS)
	errJSON = fmt.Errorf("%w; check atom.url, or ask for Atom with an Accept header in atom.headers", ErrJSON)
)

func wrongRoot(name, space string) error {
	switch {
	case name == "rss" || name == "RDF":
		return errRSS
	case strings.EqualFold(name, "html"):
		return errHTML
	case name == "feed" || name == "entry":
		return fmt.Errorf("%w: its root element is in the namespace %.100q, not %q", ErrNotAtom, space, Namespace)
	}
	return fmt.Errorf("%w: its root element is <%.60s>; check atom.url", ErrNotAtom, name)
}

// explain replaces the error of a document that failed to parse by what the
// document is instead, where its first bytes tell.
func explain(text []byte, err error) error {
	text = xmlscan.TrimSpace(bytes.TrimPrefix(text, []byte("\ufeff")))
	head := bytes.ToLower(text[:min(len(text), 512)])
	switch {
	case len(text) == 0:
		return ErrEmpty
	case payload.IsStructured(text):
		return errJSON
	case looksLikeHTML(head):
		return errHTML
	case bytes.HasPrefix(text, []byte(gzipMagic)):
		return fmt.Errorf("%w: it is compressed with gzip", ErrNotAtom)
	case !bytes.Contains(head, []byte("<")):
		return fmt.Errorf("%w: it is not XML, and starts with %.40q", ErrNotAtom, text)
	case errors.Is(err, ErrCutOff):
		return fmt.Errorf("%w after %d bytes, before its root element ends", ErrCutOff, len(text))
	}
	return err
}

const gzipMagic = "\x1f\x8b"

func looksLikeHTML(head []byte) bool {
	if before, _, found := bytes.Cut(head, []byte("<html")); found && !bytes.Contains(before, []byte("feed")) && !bytes.Contains(before, []byte("entry")) {
		return true
	}
	for _, start := range []string{"<!doctype html", "<head>", "<body", "<title>", "<h1>", "<script", "<meta ", "<div", "<form"} {
		if bytes.HasPrefix(head, []byte(start)) {
			return true
		}
	}
	return false
}
