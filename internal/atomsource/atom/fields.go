package atom

import (
	"net/url"
	"strings"
	"time"

	"github.com/processord/processord/internal/xmlscan"
)

// attr returns the trimmed value of an attribute in no namespace.
func (p *parser) attr(name string) []byte {
	value, _ := p.prefixedAttr("", name)
	return value
}

func (p *parser) prefixedAttr(prefix, name string) (value []byte, found bool) {
	for _, attr := range p.scan.Attrs() {
		if string(attr.Name) == name && string(attr.Prefix) == prefix {
			return xmlscan.TrimSpace(attr.Value), true
		}
	}
	return nil, false
}

// text returns an element's trimmed text, that of its descendants included. It
// is valid until the next element is read.
func (p *parser) text() ([]byte, error) {
	p.buf = p.buf[:0]
	for depth := p.scan.Depth(); p.scan.Depth() >= depth; {
		kind, err := p.scan.Next()
		if err != nil {
			return nil, err
		}
		if kind == xmlscan.Text {
			p.buf = append(p.buf, p.scan.Text()...)
		}
	}
	return xmlscan.TrimSpace(p.buf), nil
}

// firstText reads an element's text into a field that is still empty.
func (p *parser) firstText(field *string) error {
	text, err := p.text()
	if *field == "" {
		*field = string(text)
	}
	return err
}

// reuse returns text as a string, which costs nothing if it is the same as last time.
func reuse(last *string, text []byte) string {
	if *last != string(text) {
		*last = string(text)
	}
	return *last
}

func (p *parser) author(name *string) error {
	return p.children(func() error {
		if space := p.scan.Space(); string(p.scan.Name()) == "name" && (space == Namespace || space == "") {
			return p.firstText(name)
		}
		return p.scan.Skip()
	})
}

// sourceAuthor reads an atom:source, of which nothing else applies to the entry.
func (p *parser) sourceAuthor(name *string) error {
	return p.children(func() error {
		if space := p.scan.Space(); string(p.scan.Name()) == "author" && (space == Namespace || space == "") {
			return p.author(name)
		}
		return p.scan.Skip()
	})
}

func (p *parser) date(field *time.Time, e *Entry) error {
	text, err := p.text()
	e.setTime(field, text)
	return err
}

func (e *Entry) setTime(field *time.Time, text []byte) {
	if len(text) == 0 || !field.IsZero() {
		return
	}
	var ok bool
	if *field, ok = parseTime(text); !ok {
		e.UnreadableTime = string(text)
	}
}

func (p *parser) link(links *Links, base baseURL) error {
	if raw, found := p.prefixedAttr("", "href"); found {
		base = p.rebase(base)
		link := Link{Rel: normalRel(string(p.attr("rel"))), Raw: string(raw), Base: base.text, Type: string(p.attr("type"))}
		link.Href = p.resolve(base, link.Raw)
		*links = append(*links, link)
		p.budget.spend(linkCost)
	}
	return p.scan.Skip()
}

// baseURL is what relative references are resolved against. It may be unknown.
type baseURL struct {
	text   string
	parsed *url.URL
}

// newBase drops the user information, which must not spread to events.
func newBase(address string) baseURL {
	u, err := url.Parse(address)
	if err != nil || address == "" {
		return baseURL{}
	}
	u.User = nil
	return baseURL{text: u.String(), parsed: u}
}

// rebase applies the current element's xml:base, if it has one.
func (p *parser) rebase(base baseURL) baseURL {
	if ref, _ := p.prefixedAttr("xml", "base"); len(ref) > 0 {
		return newBase(p.resolve(base, string(ref)))
	}
	return base
}

// resolve leaves an absolute reference exactly as it was written, and also one
// that is no URL; whoever follows it will say so.
func (p *parser) resolve(base baseURL, ref string) string {
	if base.parsed == nil || strings.HasPrefix(ref, "http://") || strings.HasPrefix(ref, "https://") {
		return ref
	}
	p.budget.spend(len(base.text))
	u, err := url.Parse(ref)
	if err != nil || u.IsAbs() {
		return ref
	}
	return base.parsed.ResolveReference(u).String()
}
