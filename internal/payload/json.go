package payload

import (
	"encoding/json"
	"errors"
	"fmt"
	"unicode/utf8"

	"github.com/tidwall/gjson"
)

// maxJSONDepth is the nesting beyond which encoding/json calls a value invalid.
const maxJSONDepth = 10_000

// IsStructured reports whether trimmed text starts as a JSON object or array does.
func IsStructured(text []byte) bool {
	return len(text) > 0 && (text[0] == '{' || text[0] == '[')
}

// validJSON prefers gjson, which is faster but recurses without limit, for values
// too short to nest deeply.
func validJSON(data []byte) bool {
	if len(data) <= maxJSONDepth {
		return gjson.ValidBytes(data) && utf8.Valid(data)
	}
	return json.Valid(data) && utf8.Valid(data)
}

func whyNotJSON(text []byte) error {
	var value json.RawMessage
	if syntax, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(text, &value)); ok {
		return fmt.Errorf("invalid JSON at byte %d: %w", syntax.Offset, syntax)
	}
	return errors.New("invalid JSON")
}

func quote(text []byte) []byte {
	return AppendString(make([]byte, 0, len(text)+len(text)/16+2), text)
}

// AppendString appends text as a JSON string. Bytes that are not UTF-8 become
// U+FFFD.
func AppendString[T string | []byte](buf []byte, text T) []byte {
	buf = append(buf, '"')
	start := 0
	for i := 0; i < len(text); {
		c, size := text[i], 1
		if c >= utf8.RuneSelf {
			_, size = utf8.DecodeRuneInString(string(text[i:min(i+utf8.UTFMax, len(text))]))
		}
		if size == 1 && (c < ' ' || c == '"' || c == '\\' || c >= utf8.RuneSelf) {
			buf = appendEscape(append(buf, text[start:i]...), c)
			start = i + 1
		}
		i += size
	}
	return append(append(buf, text[start:]...), '"')
}

func appendEscape(buf []byte, c byte) []byte {
	const hex = "0123456789abcdef"
	switch {
	case c >= utf8.RuneSelf:
		return utf8.AppendRune(buf, utf8.RuneError)
	case c == '\n':
		return append(buf, `\n`...)
	case c == '\t':
		return append(buf, `\t`...)
	case c == '\r':
		return append(buf, `\r`...)
	case c < ' ':
		return append(buf, '\\', 'u', '0', '0', hex[c>>4], hex[c&0xf])
	}
	return append(buf, '\\', c)
}
