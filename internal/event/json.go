package event

import (
	"bytes"
	"strconv"
	"time"
	"unicode/utf8"
)

// AppendJSON appends the event's document, on one line. Numbers stay as the
// producer wrote them.
func (e *Event) AppendJSON(dst []byte) []byte {
	dst = AppendString(append(dst, `{"stream":`...), e.Stream)
	dst = strconv.AppendInt(append(dst, `,"position":`...), e.Position, 10)
	dst = AppendString(append(dst, `,"id":`...), e.ID)
	dst = AppendString(append(dst, `,"type":`...), e.Type)
	dst = append(dst, `,"aggregate":`...)
	if e.Aggregate == nil {
		dst = append(dst, "null"...)
	} else {
		dst = AppendString(dst, *e.Aggregate)
	}
	dst = e.AppendTime(append(dst, `,"time":"`...))
	dst = AppendString(append(dst, `","content_type":`...), e.ContentType)
	dst = AppendCompact(append(dst, `,"payload":`...), e.PayloadJSON())
	if e.PayloadError != "" {
		dst = AppendString(append(dst, `,"payload_error":`...), e.PayloadError)
	}
	dst = AppendCompact(append(dst, `,"metadata":`...), e.MetadataJSON())
	dst = strconv.AppendBool(append(dst, `,"replay":`...), e.Replay)
	return append(dst, '}')
}

// MarshalJSON returns the event's document.
func (e *Event) MarshalJSON() ([]byte, error) {
	return e.AppendJSON(make([]byte, 0, e.Size())), nil
}

// AppendTime appends the event's time as the document has it: RFC 3339 in UTC.
func (e *Event) AppendTime(dst []byte) []byte {
	return e.Time.UTC().AppendFormat(dst, time.RFC3339Nano)
}

// AppendString appends s as a JSON string. Markup is not escaped, control
// characters are, and bytes that are not UTF-8 become U+FFFD.
func AppendString(dst []byte, s string) []byte {
	dst = append(dst, '"')
	start := 0
	for i := 0; i < len(s); {
		if c := s[i]; c >= ' ' && c < 0x7f && c != '"' && c != '\\' {
			i++
			continue
		}
		r, size := utf8.DecodeRuneInString(s[i:])
		if r < 0xa0 || r == utf8.RuneError {
			dst = appendEscaped(append(dst, s[start:i]...), r)
			start = i + size
		}
		i += size
	}
	return append(append(dst, s[start:]...), '"')
}

func appendEscaped(dst []byte, r rune) []byte {
	const hex = "0123456789abcdef"
	switch r {
	case '"', '\\':
		return append(dst, '\\', byte(r))
	case '\n':
		return append(dst, `\n`...)
	case '\r':
		return append(dst, `\r`...)
	case '\t':
		return append(dst, `\t`...)
	case utf8.RuneError:
		return utf8.AppendRune(dst, r)
	default:
		return append(dst, '\\', 'u', '0', '0', hex[r>>4], hex[r&0xf])
	}
}

// AppendCompact appends valid JSON without the white space between its tokens.
func AppendCompact(dst, raw []byte) []byte {
	if !bytes.ContainsAny(raw, " \t\r\n") {
		return append(dst, raw...)
	}
	start, inString := 0, false
	for i := 0; i < len(raw); i++ {
		switch c := raw[i]; {
		case c == '"':
			inString = !inString
		case inString && c == '\\':
			i++
		case !inString && c <= ' ':
			dst = append(dst, raw[start:i]...)
			start = i + 1
		}
	}
	return append(dst, raw[start:]...)
}
