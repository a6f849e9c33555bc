package sqltext

import (
	"fmt"
	"slices"
	"strings"
)

type kind int

const (
	word       kind = iota // a keyword or bare identifier
	quotedName             // "an identifier"
	literal                // a string or number
	operator
	punctuation
	parameter  // @name.path
	positional // $1
)

// token is a piece of SQL other than white space and comments.
type token struct {
	kind       kind
	start, end int
	// text is a word in lower case, a quoted name without its quotes, a
	// parameter's name, or else the token as written. A literal has none.
	text string
	path []string
}

// is reports whether the token is one of these keywords or signs.
func (t token) is(texts ...string) bool {
	return (t.kind == word || t.kind == operator || t.kind == punctuation) && slices.Contains(texts, t.text)
}

func (t token) isName() bool { return t.kind == word || t.kind == quotedName }

// Error is SQL that cannot be taken apart.
type Error struct {
	// Line counts from 1 within the SQL.
	Line    int
	Message string
}

func (e *Error) Error() string { return fmt.Sprintf("line %d of the SQL: %s", e.Line, e.Message) }

func errorAt(sql string, offset int, message string) *Error {
	return &Error{Line: 1 + strings.Count(sql[:offset], "\n"), Message: message}
}

func isSpace(c byte) bool     { return c == ' ' || '\t' <= c && c <= '\r' }
func isDigit(c byte) bool     { return '0' <= c && c <= '9' }
func isNameStart(c byte) bool { return 'a' <= c|0x20 && c|0x20 <= 'z' || c == '_' || c >= 0x80 }
func isNamePart(c byte) bool  { return isNameStart(c) || isDigit(c) }
func isWordPart(c byte) bool  { return isNamePart(c) || c == '$' }
func isOperator(c byte) bool  { return strings.IndexByte("+-*/<>=~!@#%^&|`?", c) >= 0 }

// foldCase lowers ASCII letters only, as Postgres does with identifiers in UTF-8.
func foldCase(s string) string {
	return strings.Map(func(r rune) rune {
		if 'A' <= r && r <= 'Z' {
			return r | 0x20
		}
		return r
	}, s)
}
