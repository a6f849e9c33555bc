// Package xmlscan owns turning XML in memory into tokens. It checks nesting,
// names and completeness, resolves namespaces, and expands no entity that a
// document defines. It exists because encoding/xml would take most of the time of
// reading a feed; a fuzz test holds the two to the same results.
//
// It is lenient where strictness would only stop a stream for good: it accepts
// control characters other than NUL, HTML's named entities, and prefixes that
// were never declared.
package xmlscan

import (
	"bytes"
	"errors"
	"fmt"
)

// Limits that keep a hostile document from costing much more than its size.
const (
	MaxDepth      = 512
	maxAttributes = 1024
	maxBindings   = 4096
)

// ErrCutOff is returned for a document that ends before its root element does.
var ErrCutOff = errors.New("the document is cut off")

// Kind is a kind of token. Comments, processing instructions and the document
// type are passed over.
type Kind uint8

// The kinds of token. An empty element yields a Start and an End.
const (
	EOF Kind = iota
	Start
	End
	Text
)

// Scanner reads a sequence of elements and text. The slices that it returns are
// valid until the next token, and must not be written to.
type Scanner struct {
	data []byte
	// from and pos enclose the current token.
	from, pos int
	open      []element
	scope     scope
	// selfClosed is true between the two tokens of an empty element.
	selfClosed bool
	// ownEntities is true if the document type may give entities a meaning.
	ownEntities bool

	name  []byte
	space string
	attrs []Attr
	text  []byte
	cdata bool
	// scratch holds text that differs from its source.
	scratch []byte
}

type element struct {
	// tag is the name as written, with its prefix.
	tag []byte
	// bindings is how many were in scope outside the element.
	bindings int
}

// New returns a scanner over data, which must be valid UTF-8 without NUL, as
// ToUTF8 returns it.
func New(data []byte) *Scanner { return &Scanner{data: data} }

// Name returns the local name of the last Start.
func (s *Scanner) Name() []byte { return s.name }

// Space returns the namespace of the last Start. For a prefix that was never
// declared, it is the prefix.
func (s *Scanner) Space() string { return s.space }

// Attrs returns the attributes of the last Start, without namespace declarations.
func (s *Scanner) Attrs() []Attr { return s.attrs }

// Text returns the current Text, with references replaced and line ends as "\n".
func (s *Scanner) Text() []byte { return s.text }

// CDATA reports whether the current Text was a CDATA section.
func (s *Scanner) CDATA() bool { return s.cdata }

// Span returns the offsets at which the current token starts and ends. The End
// of an empty element takes no room.
func (s *Scanner) Span() (from, to int) { return s.from, s.pos }

// Source returns the document's bytes between two offsets.
func (s *Scanner) Source(from, to int) []byte { return s.data[from:to:to] }

// Depth returns the number of open elements.
func (s *Scanner) Depth() int { return len(s.open) }

// Line counts the lines up to the current token. It takes linear time.
func (s *Scanner) Line() int { return lineAt(s.data, s.from) }

func lineAt(data []byte, offset int) int { return 1 + bytes.Count(data[:offset], []byte("\n")) }

func (s *Scanner) errorf(format string, args ...any) error {
	return fmt.Errorf("line %d: %s", s.Line(), fmt.Sprintf(format, args...))
}

// Next advances to the next token. It returns EOF only outside all elements.
func (s *Scanner) Next() (Kind, error) {
	s.from = s.pos
	if s.selfClosed {
		s.selfClosed = false
		s.pop()
		return End, nil
	}
	for ; s.pos < len(s.data); s.from = s.pos {
		rest := s.data[s.pos:]
		switch {
		case rest[0] != '<':
			return Text, s.characters(rest)
		case len(rest) == 1:
			return EOF, ErrCutOff
		case rest[1] == '/':
			return End, s.endTag()
		case rest[1] != '!' && rest[1] != '?':
			return Start, s.startTag()
		case bytes.HasPrefix(rest, []byte(cdataOpen)):
			return Text, s.section()
		}
		if err := s.passMarkup(rest); err != nil {
			return EOF, err
		}
	}
	if len(s.open) > 0 {
		return EOF, ErrCutOff
	}
	return EOF, nil
}

// Skip consumes the rest of the innermost open element.
func (s *Scanner) Skip() error {
	for depth := len(s.open); depth > 0 && len(s.open) >= depth; {
		if _, err := s.Next(); err != nil {
			return err
		}
	}
	return nil
}

// Root advances to the Start of a document's root element.
func (s *Scanner) Root() error {
	kind, err := s.nextBesidesSpace()
	switch {
	case err != nil || kind == Start:
		return err
	case kind == EOF:
		return ErrCutOff
	}
	return s.errorf("text before the first element")
}

// Finish checks that nothing follows the root element.
func (s *Scanner) Finish() error {
	kind, err := s.nextBesidesSpace()
	if err != nil || kind != EOF {
		return s.errorf("more follows the end of the root element")
	}
	return nil
}

func (s *Scanner) nextBesidesSpace() (Kind, error) {
	for {
		kind, err := s.Next()
		if err != nil || kind != Text || len(TrimSpace(s.text)) > 0 {
			return kind, err
		}
	}
}

func (s *Scanner) pop() {
	last := len(s.open) - 1
	s.scope.unwind(s.open[last].bindings)
	s.open = s.open[:last]
}

func isSpace(c byte) bool { return c == ' ' || c == '\n' || c == '\t' || c == '\r' }

// TrimSpace removes what XML and JSON both count as white space from each end.
func TrimSpace(text []byte) []byte {
	for len(text) > 0 && isSpace(text[0]) {
		text = text[1:]
	}
	for len(text) > 0 && isSpace(text[len(text)-1]) {
		text = text[:len(text)-1]
	}
	return text
}
