package sqltext

import (
	"fmt"
	"slices"
	"strings"
	"unicode"
)

// scanner cuts SQL into tokens by the lexical rules of Postgres, with
// standard_conforming_strings on. It stops at its first error.
type scanner struct {
	sql string
	pos int
	err error
}

// scan returns the tokens of sql; with an error, those before it.
func scan(sql string) ([]token, error) {
	s := scanner{sql: sql}
	if i := strings.IndexByte(sql, 0); i >= 0 {
		s.sql, s.err = sql[:i], errorAt(sql, i, "SQL cannot hold a NUL character")
	}
	var tokens []token
	for s.skipBlanks(); s.pos < len(s.sql); s.skipBlanks() {
		start := s.pos
		t := s.token()
		t.start, t.end = start, s.pos
		tokens = append(tokens, t)
	}
	return tokens, s.err
}

// peek returns the byte n ahead, or 0 past the end.
func (s *scanner) peek(n int) byte {
	if s.pos+n < len(s.sql) {
		return s.sql[s.pos+n]
	}
	return 0
}

func (s *scanner) at(prefix string) bool { return strings.HasPrefix(s.sql[s.pos:], prefix) }

func (s *scanner) take(accept func(byte) bool) string {
	start := s.pos
	for s.pos < len(s.sql) && accept(s.sql[s.pos]) {
		s.pos++
	}
	return s.sql[start:s.pos]
}

// name refuses characters that look like a space or like nothing. Postgres takes
// them for letters, and in a path they would give NULL without a word.
func (s *scanner) name(accept func(byte) bool) string {
	name := s.take(accept)
	for _, r := range name {
		if s.err == nil && (unicode.IsSpace(r) || r == '\u200b' || r == '\ufeff') {
			s.err = errorAt(s.sql, s.pos, fmt.Sprintf("the SQL holds the invisible character %U; use a plain space", r))
		}
	}
	return name
}

func (s *scanner) unclosed(start int, what string) {
	if s.err == nil {
		s.err = errorAt(s.sql, start, what+" is never closed")
	}
	s.pos = len(s.sql)
}

func (s *scanner) skipBlanks() {
	for s.skipSpace(); s.at("/*"); s.skipSpace() {
		s.skipBlockComment()
	}
}

// skipSpace skips white space and line comments.
func (s *scanner) skipSpace() {
	for s.take(isSpace); s.at("--"); s.take(isSpace) {
		s.take(func(c byte) bool { return c != '\n' && c != '\r' })
	}
}

func (s *scanner) skipBlockComment() {
	start := s.pos
	s.pos += 2
	for depth := 1; depth > 0; {
		switch {
		case s.pos == len(s.sql):
			s.unclosed(start, "a comment")
			return
		case s.at("/*"):
			depth, s.pos = depth+1, s.pos+2
		case s.at("*/"):
			depth, s.pos = depth-1, s.pos+2
		default:
			s.pos++
		}
	}
}

func (s *scanner) token() token {
	switch c := s.peek(0); {
	case c == '\'':
		s.quoted("a string", false)
		return token{kind: literal}
	case c|0x20 == 'e' && s.peek(1) == '\'':
		s.escapeString()
		return token{kind: literal}
	case c == '"':
		return token{kind: quotedName, text: s.quotedName()}
	case c == '$':
		return s.dollar()
	case c == '@' && isNameStart(s.peek(1)):
		return s.parameter()
	case isNameStart(c):
		return token{kind: word, text: foldCase(s.name(isWordPart))}
	case isDigit(c):
		s.take(func(c byte) bool { return isDigit(c) || c == '.' })
		return token{kind: literal}
	case isOperator(c):
		return s.operator()
	default:
		s.pos++
		return token{kind: punctuation, text: string(c)}
	}
}

// quoted reads to the quote that closes the one at hand. A doubled quote stands for itself.
func (s *scanner) quoted(what string, backslashes bool) string {
	start, quote := s.pos, s.peek(0)
	for s.pos++; s.pos < len(s.sql); s.pos++ {
		switch c := s.peek(0); {
		case c == '\\' && backslashes, c == quote && s.peek(1) == quote:
			s.pos++
		case c == quote:
			s.pos++
			return s.sql[start+1 : s.pos-1]
		}
	}
	s.unclosed(start, what)
	return ""
}

func (s *scanner) quotedName() string {
	return strings.ReplaceAll(s.quoted("a quoted name", false), `""`, `"`)
}

// escapeString reads E'…' and the strings on later lines that continue it, in
// which backslashes still escape.
func (s *scanner) escapeString() {
	s.pos++
	for {
		s.quoted("a string", true)
		end := s.pos
		s.skipSpace()
		if s.peek(0) != '\'' || !strings.ContainsAny(s.sql[end:s.pos], "\r\n") {
			s.pos = end
			return
		}
	}
}

// dollar reads $1, a string such as $tag$…$tag$, or a stray dollar sign.
func (s *scanner) dollar() token {
	start := s.pos
	s.pos++
	if digits := s.take(isDigit); digits != "" {
		return token{kind: positional, text: "$" + digits}
	}
	if s.take(isNamePart); s.peek(0) != '$' {
		s.pos = start + 1
		return token{kind: punctuation, text: "$"}
	}
	s.pos++
	tag := s.sql[start:s.pos]
	if length := strings.Index(s.sql[s.pos:], tag); length >= 0 {
		s.pos += length + len(tag)
	} else {
		s.unclosed(start, "a dollar-quoted string")
	}
	return token{kind: literal}
}

// operatorsEndingInAt keep their last sign even when a name follows, as in a<@b.
var operatorsEndingInAt = []string{"<@", "@@", "^@", "@-@"}

func (s *scanner) operator() token {
	start := s.pos
	for s.pos++; isOperator(s.peek(0)) && !s.at("--") && !s.at("/*"); s.pos++ {
		if s.peek(0) == '@' && isNameStart(s.peek(1)) && !slices.Contains(operatorsEndingInAt, s.sql[start:s.pos+1]) {
			break
		}
	}
	return token{kind: operator, text: s.sql[start:s.pos]}
}

// parameter reads @name and any steps after it: .name, ."any text" or [0].
func (s *scanner) parameter() token {
	s.pos++
	t := token{kind: parameter, text: s.name(isNamePart)}
	for {
		step, ok := s.step()
		if !ok {
			return t
		}
		t.path = append(t.path, step)
	}
}

func (s *scanner) step() (string, bool) {
	start := s.pos
	switch {
	case s.peek(0) == '.' && isNamePart(s.peek(1)):
		s.pos++
		return s.name(isNamePart), true
	case s.at(`."`):
		s.pos++
		return s.quotedName(), true
	case s.peek(0) == '[':
		s.pos++
		if digits := s.take(isDigit); digits != "" && s.peek(0) == ']' {
			s.pos++
			return digits, true
		}
	}
	s.pos = start
	return "", false
}
