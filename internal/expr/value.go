package expr

import (
	"bytes"
	"encoding/json"

	"github.com/processord/processord/internal/event"
)

// Value is the result of an expression. The zero Value is null. It may share
// memory with the event that it came from.
type Value struct {
	// raw is valid JSON with no white space around it. A string may instead be
	// held unquoted in str, which spares encoding it.
	raw   []byte
	str   string
	isStr bool
}

// FromJSON returns the value that valid JSON spells. Nil stands for null.
func FromJSON(raw []byte) Value {
	if raw = bytes.TrimSpace(raw); len(raw) == 0 {
		return Value{}
	}
	return Value{raw: raw[:len(raw):len(raw)]}
}

// FromString returns a string as a value.
func FromString(s string) Value { return Value{str: s, isStr: true} }

// first returns the first byte of the value's JSON, which tells its kind.
func (v Value) first() byte {
	switch {
	case v.isStr:
		return '"'
	case v.raw == nil:
		return 'n'
	default:
		return v.raw[0]
	}
}

// IsNull reports whether the value is null.
func (v Value) IsNull() bool { return v.first() == 'n' }

// IsString reports whether the value is a string.
func (v Value) IsString() bool { return v.first() == '"' }

func (v Value) isContainer() bool { return v.first() == '{' || v.first() == '[' }

// Truthy reports whether the value is neither null nor false.
func (v Value) Truthy() bool { return !v.IsNull() && v.first() != 'f' }

// Text returns a string without its quotes, a number exactly as it was written,
// and anything else as compact JSON.
func (v Value) Text() string {
	if v.isStr {
		return v.str
	}
	var buf [64]byte
	return string(v.AppendText(buf[:0]))
}

// AppendText appends Text.
func (v Value) AppendText(dst []byte) []byte {
	switch {
	case v.isStr:
		return append(dst, v.str...)
	case !v.IsString():
		return v.AppendJSON(dst)
	case bytes.IndexByte(v.raw, '\\') < 0:
		return append(dst, v.raw[1:len(v.raw)-1]...)
	default:
		return append(dst, parse(v.raw).Str...)
	}
}

// JSON returns the value as compact JSON. The caller may keep and change it.
func (v Value) JSON() []byte {
	return v.AppendJSON(make([]byte, 0, len(v.raw)+len(v.str)+len("null")))
}

// AppendJSON appends JSON.
func (v Value) AppendJSON(dst []byte) []byte {
	switch {
	case v.isStr:
		return event.AppendString(dst, v.str)
	case v.raw == nil:
		return append(dst, "null"...)
	case v.isContainer():
		return event.AppendCompact(dst, v.raw)
	default:
		return append(dst, v.raw...)
	}
}

// decode returns the value as gojq takes it, with numbers exact.
func (v Value) decode() (any, error) {
	switch {
	case v.IsString():
		return v.Text(), nil
	case v.IsNull():
		return nil, nil //nolint:nilnil // nil is JSON's null
	}
	decoder := json.NewDecoder(bytes.NewReader(v.raw))
	decoder.UseNumber()
	var decoded any
	err := decoder.Decode(&decoded)
	return decoded, err
}
