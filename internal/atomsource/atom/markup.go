package atom

import (
	"bytes"
	"encoding/xml"
	"maps"
	"slices"

	"github.com/processord/processord/internal/payload"
	"github.com/processord/processord/internal/xmlscan"
)

// maxInherited bounds the prefixes noted for one element of a payload.
const maxInherited = 4096

// markup returns the inside of an atom:content that starts at the given offset,
// with the scanner at its first child. XHTML loses the div that only wraps it.
// Other elements gain the namespace declarations that they inherit, so that they
// mean the same outside the page.
func (p *parser) markup(start int, label string) ([]byte, error) {
	standalone := payload.KindOf(label) != payload.Text
	wrapped := payload.MediaType(label) == "xhtml" && string(p.scan.Name()) == "div"
	out := p.contentBuf[:0]
	var last span
	copied, elements := start, 0
	for kind := xmlscan.Start; kind != xmlscan.End; {
		var err error
		if kind == xmlscan.Start {
			elements++
			if last, err = p.inlineElement(); err != nil {
				return nil, err
			}
			if standalone && len(last.declarations) > 0 {
				out = append(append(out, p.scan.Source(copied, last.attributesEnd)...), last.declarations...)
				copied = last.attributesEnd
			}
		}
		if kind, err = p.scan.Next(); err != nil {
			return nil, err
		}
	}
	if wrapped && elements == 1 {
		return xmlscan.AppendLines(nil, xmlscan.TrimSpace(p.scan.Source(last.insideFrom, last.insideTo))), nil
	}
	end, _ := p.scan.Span()
	p.contentBuf = append(out, p.scan.Source(copied, end)...)
	return xmlscan.AppendLines(nil, xmlscan.TrimSpace(p.contentBuf)), nil
}

// span locates the parts of an element in the page.
type span struct {
	attributesEnd, insideFrom, insideTo int
	// declarations are the attributes that the element needs to stand alone.
	declarations []byte
}

func (p *parser) inlineElement() (span, error) {
	from, to := p.scan.Span()
	s := span{insideFrom: to, attributesEnd: from + len(bytes.TrimRight(p.scan.Source(from, to), "/> \t\r\n"))}
	own := p.scan.Declarations()
	used := map[string]bool{}
	for depth, kind := p.scan.Depth(), xmlscan.Start; p.scan.Depth() >= depth; {
		if kind == xmlscan.Start {
			p.notePrefixes(used)
		}
		var err error
		if kind, err = p.scan.Next(); err != nil {
			return s, err
		}
	}
	s.insideTo, _ = p.scan.Span()
	for _, prefix := range own {
		delete(used, prefix)
	}
	s.declarations = p.declare(slices.Sorted(maps.Keys(used)))
	p.budget.spend(len(s.declarations))
	return s, p.budget.check()
}

// notePrefixes adds the declared prefixes that the current start tag uses. Values
// count too, for the sake of xsi:type="p:Order".
func (p *parser) notePrefixes(used map[string]bool) {
	note := func(prefix []byte) {
		if !used[string(prefix)] && p.scan.Declared(string(prefix)) != "" && len(used) < maxInherited {
			used[string(prefix)] = true
		}
	}
	note(p.scan.Prefix())
	for _, attr := range p.scan.Attrs() {
		if len(attr.Prefix) > 0 {
			note(attr.Prefix)
		}
		if colon := bytes.IndexByte(attr.Value, ':'); colon > 0 {
			note(attr.Value[:colon])
		}
	}
}

// declare writes declarations for those prefixes that have a meaning at the
// scanner's position. Atom's own namespace is not handed down as the default: a
// payload is in it only because its producer did not think of xmlns="".
func (p *parser) declare(prefixes []string) []byte {
	var out bytes.Buffer
	for _, prefix := range prefixes {
		space := p.scan.Declared(prefix)
		if space == "" || prefix == "" && space == Namespace {
			continue
		}
		out.WriteString(" xmlns")
		if prefix != "" {
			out.WriteString(":" + prefix)
		}
		out.WriteString(`="`)
		_ = xml.EscapeText(&out, []byte(space)) // A buffer cannot fail.
		out.WriteByte('"')
	}
	return out.Bytes()
}
