package handlers

import (
	"bytes"
	"strconv"
	"sync"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/processord/processord/internal/database"
)

// Larger buffers are not kept for reuse, so one large batch does not pin its memory.
const largestKeptArguments = 2 << 20

// sqlArguments holds the values of one statement, one after another in buf.
type sqlArguments struct {
	// buf is never nil, since a nil value would be NULL instead of empty.
	buf    []byte
	values [][]byte
}

var spareArguments = sync.Pool{New: func() any { return &sqlArguments{buf: make([]byte, 0, 1024)} }}

func takeArguments() *sqlArguments {
	a, _ := spareArguments.Get().(*sqlArguments)
	return a
}

func (a *sqlArguments) release() {
	if a.reset(); cap(a.buf) <= largestKeptArguments {
		spareArguments.Put(a)
	}
}

func (a *sqlArguments) reset() {
	clear(a.values)
	a.buf, a.values = a.buf[:0], a.values[:0]
}

// add takes buf with one more value appended to it.
func (a *sqlArguments) add(buf []byte, present bool) {
	var value []byte
	if present {
		value = buf[len(a.buf):]
	}
	a.buf, a.values = buf, append(a.values, value)
}

// storableText replaces what a text column cannot hold in buf[start:].
func storableText(buf []byte, start int) []byte {
	text := buf[start:]
	if bytes.IndexByte(text, 0) < 0 && utf8.Valid(text) {
		return buf
	}
	return append(buf[:start], database.Text(string(text))...)
}

const unicodeEscapeSize = len(`\u0000`)

// storableJSON replaces the escapes that jsonb refuses in buf[start:]: NUL, and
// half a surrogate pair.
func storableJSON(buf []byte, start int) []byte {
	for rest := buf[start:]; ; {
		i := bytes.IndexByte(rest, '\\')
		if i < 0 {
			return buf
		}
		rest = rest[i:]
		size := min(2, len(rest))
		switch r := unicodeEscape(rest); {
		case utf16.IsSurrogate(r) && utf16.DecodeRune(r, unicodeEscape(rest[unicodeEscapeSize:])) != unicode.ReplacementChar:
			size = 2 * unicodeEscapeSize
		case utf16.IsSurrogate(r), r == 0:
			size = copy(rest, `\ufffd`)
		}
		rest = rest[size:]
	}
}

// unicodeEscape returns the code of the \uXXXX with which text starts, or -1.
func unicodeEscape(text []byte) rune {
	if len(text) < unicodeEscapeSize || text[0] != '\\' || text[1] != 'u' {
		return -1
	}
	code, err := strconv.ParseUint(string(text[2:unicodeEscapeSize]), 16, 16)
	if err != nil {
		return -1
	}
	return rune(code)
}
