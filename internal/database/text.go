package database

import (
	"strings"
	"unicode/utf8"
)

// Text returns s as a text column can hold it: NUL, and bytes that are not UTF-8,
// become the replacement character.
func Text(s string) string {
	if utf8.ValidString(s) && strings.IndexByte(s, 0) < 0 {
		return s
	}
	return strings.ReplaceAll(strings.ToValidUTF8(s, "\uFFFD"), "\x00", "\uFFFD")
}
