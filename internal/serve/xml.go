package serve

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"
)

// maxInlineDepth keeps a page within the nesting that common parsers accept.
const maxInlineDepth = 100

// escape returns text for an element or an attribute. What XML cannot hold becomes U+FFFD.
func escape(text string) string {
	var out strings.Builder
	_ = xml.EscapeText(&out, []byte(text)) // A Builder cannot fail.
	return out.String()
}

// isXMLText reports whether XML 1.0 can hold every character.
func isXMLText(data []byte) bool {
	return utf8.Valid(data) && !bytes.ContainsFunc(data, func(r rune) bool {
		return r < ' ' && r != '\t' && r != '\n' && r != '\r' || r == 0xfffe || r == 0xffff
	})
}

// isElement reports whether data is one element that the strictest parser accepts
// within a page. One bad payload would make the whole page unreadable for good, so
// it says no to all that encoding/xml does not fully check.
func isElement(data []byte) bool {
	if !isXMLText(data) || bytes.Contains(data, []byte("&#")) {
		return false
	}
	var (
		decoder = xml.NewDecoder(bytes.NewReader(data))
		open    []scope
	)
	for start := int64(0); ; start = decoder.InputOffset() {
		token, err := decoder.RawToken()
		if err != nil || start > 0 && len(open) == 0 {
			return errors.Is(err, io.EOF) && start > 0 && len(open) == 0
		}
		switch token := token.(type) {
		case xml.StartElement:
			open = append(open, newScope(token))
			if len(open) > maxInlineDepth || !isSoundTag(token, open) || !spacedTag.Match(data[start:decoder.InputOffset()]) {
				return false
			}
		case xml.EndElement:
			if len(open) == 0 || open[len(open)-1].name != token.Name {
				return false
			}
			open = open[:len(open)-1]
		case xml.CharData, xml.Comment:
			if len(open) == 0 {
				return false
			}
		default:
			return false
		}
	}
}

// spacedTag matches a start tag with plain names, and white space between its attributes.
var spacedTag = regexp.MustCompile(`^<` + plainName + `(?:\s+` + plainName + `\s*=\s*(?:"[^"]*"|'[^']*'))*\s*/?>$`)

const plainName = `[A-Za-z_][\w.-]*(?::[A-Za-z_][\w.-]*)?`

// scope is an open element, and the prefixes that it declares.
type scope struct {
	name     xml.Name
	prefixes map[string]bool
}

func newScope(tag xml.StartElement) scope {
	s := scope{name: tag.Name, prefixes: map[string]bool{}}
	for _, attr := range tag.Attr {
		if attr.Name.Space == "xmlns" {
			s.prefixes[attr.Name.Local] = true
		}
	}
	return s
}

// isSoundTag checks the rules of namespaces, and that no two attributes could be the same.
func isSoundTag(tag xml.StartElement, open []scope) bool {
	declared := func(prefix string) bool {
		return prefix == "" || slices.ContainsFunc(open, func(s scope) bool { return s.prefixes[prefix] })
	}
	seen := map[string]bool{}
	for _, attr := range tag.Attr {
		prefix, name := attr.Name.Space, attr.Name.Local
		if prefix == "xmlns" || prefix == "" && name == "xmlns" {
			reserved := strings.Contains(attr.Value, "www.w3.org/XML/1998") || strings.Contains(attr.Value, "www.w3.org/2000/xmlns")
			if reserved || strings.ContainsAny(attr.Value, " \t\r\n{}") || prefix != "" && (attr.Value == "" || strings.HasPrefix(name, "xml")) {
				return false
			}
			name = prefix + ":" + name
		} else if prefix != "xml" && !declared(prefix) {
			return false
		}
		if seen[name] {
			return false
		}
		seen[name] = true
	}
	return declared(tag.Name.Space)
}
