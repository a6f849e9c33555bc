package xmlscan

import (
	"bytes"
	"encoding/xml"
	"slices"
	"strconv"
	"unicode/utf16"
	"unicode/utf8"
)

const (
	cdataOpen  = "<![CDATA["
	cdataClose = "]]>"
)

func (s *Scanner) characters(rest []byte) (err error) {
	end := bytes.IndexByte(rest, '<')
	if end < 0 {
		if len(s.open) > 0 {
			return ErrCutOff
		}
		end = len(rest)
	}
	s.pos += end
	s.cdata, s.scratch = false, s.scratch[:0]
	s.text, err = s.unescape(rest[:end])
	return err
}

func (s *Scanner) section() (err error) {
	s.cdata = true
	s.text, err = s.between(cdataOpen, cdataClose)
	if bytes.IndexByte(s.text, '\r') >= 0 {
		s.scratch = AppendLines(s.scratch[:0], s.text)
		s.text = s.scratch
	}
	return err
}

// between consumes a construct with the given delimiters and returns its inside.
func (s *Scanner) between(open, end string) ([]byte, error) {
	inside, _, closed := bytes.Cut(s.data[s.pos+len(open):], []byte(end))
	if !closed {
		return nil, ErrCutOff
	}
	s.pos += len(open) + len(inside) + len(end)
	return inside, nil
}

// passMarkup consumes what starts with "<?" or "<!" and is not a CDATA section.
func (s *Scanner) passMarkup(rest []byte) (err error) {
	const doctype = "<!DOCTYPE"
	switch {
	case rest[1] == '?':
		_, err = s.between("<?", "?>")
	case bytes.HasPrefix(rest, []byte("<!--")):
		_, err = s.between("<!--", "-->")
	case len(rest) < len(doctype) && bytes.IndexByte(rest, '>') < 0:
		err = ErrCutOff
	case len(s.open) == 0 && len(rest) >= len(doctype) && bytes.EqualFold(rest[:len(doctype)], []byte(doctype)):
		err = s.passDoctype()
	default:
		err = s.errorf("markup that starts with <! is neither a comment nor a CDATA section")
	}
	return err
}

func (s *Scanner) passDoctype() (err error) {
	for depth := 0; s.pos < len(s.data) && err == nil; {
		switch rest := s.data[s.pos:]; {
		case rest[0] == '"' || rest[0] == '\'':
			_, err = s.between(string(rest[:1]), string(rest[:1]))
			continue
		case bytes.HasPrefix(rest, []byte("<!--")):
			_, err = s.between("<!--", "-->")
			continue
		case rest[0] == '<':
			depth++
			s.ownEntities = s.ownEntities || depth > 1
		case rest[0] == '>':
			depth--
		}
		if s.pos++; depth == 0 {
			return nil
		}
	}
	return ErrCutOff
}

// unescape returns raw itself where it can, and else a new end of s.scratch.
func (s *Scanner) unescape(raw []byte) ([]byte, error) {
	if bytes.IndexByte(raw, '&') < 0 && bytes.IndexByte(raw, '\r') < 0 {
		return raw, nil
	}
	start := len(s.scratch)
	s.scratch = slices.Grow(s.scratch, len(raw))
	for {
		plain, rest, found := bytes.Cut(raw, []byte("&"))
		s.scratch = AppendLines(s.scratch, plain)
		if !found {
			return s.scratch[start:], nil
		}
		var err error
		if raw, err = s.reference(rest); err != nil {
			return nil, err
		}
	}
}

// AppendLines appends text with each line end as "\n", which is how XML reads it.
func AppendLines(buf, text []byte) []byte {
	for {
		line, rest, found := bytes.Cut(text, []byte("\r"))
		buf = append(buf, line...)
		if !found {
			return buf
		}
		buf = append(buf, '\n')
		text = bytes.TrimPrefix(rest, []byte("\n"))
	}
}

// reference appends the meaning of the reference whose "&" preceded text, and
// returns what follows it.
func (s *Scanner) reference(text []byte) (rest []byte, err error) {
	name, rest, closed := bytes.Cut(text, []byte(";"))
	if !closed || len(name) == 0 || bytes.ContainsAny(name, " \n=&") {
		return nil, s.errorf("an & that is not written as &amp;")
	}
	if name[0] == '#' {
		return s.character(text[1:])
	}
	meaning := predefined(name)
	if meaning == "" && !s.ownEntities {
		meaning = xml.HTMLEntity[string(name)]
	}
	if meaning == "" {
		return nil, s.errorf("the entity %.40q is not one of XML's own, and no others are expanded", name)
	}
	s.scratch = append(s.scratch, meaning...)
	return rest, nil
}

func predefined(name []byte) string {
	switch string(name) {
	case "quot":
		return `"`
	case "amp":
		return "&"
	case "lt":
		return "<"
	case "gt":
		return ">"
	case "apos":
		return "'"
	}
	return ""
}

// character appends a character given by number. Some Java serialisers write one
// beyond U+FFFF as two references, a surrogate each; those are joined.
func (s *Scanner) character(text []byte) (rest []byte, err error) {
	r, rest := codePoint(text)
	if r == 0 {
		return nil, s.errorf("a character reference that names no character")
	}
	if utf16.IsSurrogate(r) && bytes.HasPrefix(rest, []byte("&#")) {
		low, after := codePoint(rest[2:])
		if pair := utf16.DecodeRune(r, low); pair != utf8.RuneError {
			r, rest = pair, after
		}
	}
	s.scratch = utf8.AppendRune(s.scratch, r)
	return rest, nil
}

// codePoint reads a number and its semicolon. It returns 0 if there is none.
func codePoint(text []byte) (r rune, rest []byte) {
	digits, rest, closed := bytes.Cut(text, []byte(";"))
	base := 10
	if len(digits) > 0 && digits[0] == 'x' {
		base, digits = 16, digits[1:]
	}
	n, err := strconv.ParseUint(string(digits), base, 21)
	if !closed || err != nil || n > utf8.MaxRune {
		return 0, nil
	}
	return rune(n), rest
}
