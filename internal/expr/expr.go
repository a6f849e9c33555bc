// Package expr owns the jq expressions of the configuration and their values.
package expr

import (
	"bytes"
	"context"
	"encoding/json"

	"github.com/itchyny/gojq"

	"github.com/processord/processord/internal/event"
)

// Expr is a compiled expression. It is safe for concurrent use.
type Expr struct {
	src, canonical string
	code           *gojq.Code
}

// Compile parses a jq expression.
func Compile(src string) (*Expr, error) {
	q, err := gojq.Parse(src)
	if err != nil {
		return nil, err
	}
	code, err := gojq.Compile(q)
	if err != nil {
		return nil, err
	}
	return &Expr{src: src, canonical: q.String(), code: code}, nil
}

// MustCompile is Compile for expressions written in the program.
func MustCompile(src string) *Expr {
	x, err := Compile(src)
	if err != nil {
		panic(err)
	}
	return x
}

// String returns the expression as it was written.
func (x *Expr) String() string { return x.src }

// Canonical returns a spelling that white space and comments do not change.
func (x *Expr) Canonical() string { return x.canonical }

// Fields returns the fields of the event that the expression may read.
func (x *Expr) Fields() Fields { return AllFields }

// Eval runs the expression over the event's document.
func (x *Expr) Eval(ctx context.Context, e *event.Event) (Value, error) {
	return x.EvalJSON(ctx, e.AppendJSON(nil))
}

// EvalJSON runs the expression over valid JSON.
func (x *Expr) EvalJSON(ctx context.Context, raw []byte) (Value, error) {
	var in any
	dec := json.NewDecoder(bytes.NewReader(raw))
	dec.UseNumber()
	if err := dec.Decode(&in); err != nil {
		return Value{}, err
	}
	out, _ := x.code.RunWithContext(ctx, in).Next()
	if err, ok := out.(error); ok {
		return Value{}, err
	}
	b, err := gojq.Marshal(out)
	return Value{b}, err
}

// Fields is a set of top-level fields of the event's document.
type Fields uint16

// The fields of the event's document.
const (
	FieldStream Fields = 1 << iota
	FieldPosition
	FieldID
	FieldType
	FieldAggregate
	FieldTime
	FieldContentType
	FieldPayload
	FieldPayloadError
	FieldMetadata
	FieldReplay

	AllFields = FieldReplay<<1 - 1
)

// Has reports whether the set holds any of other.
func (f Fields) Has(other Fields) bool { return f&other != 0 }

// Value is the result of an expression. The zero Value is null.
type Value struct{ raw []byte }

// IsNull reports whether the value is null.
func (v Value) IsNull() bool { return v.raw == nil || v.raw[0] == 'n' }

// Truthy reports whether the value is neither null nor false.
func (v Value) Truthy() bool { return !v.IsNull() && v.raw[0] != 'f' }

// Text returns a string without its quotes, and anything else as JSON.
func (v Value) Text() string {
	var s string
	if !v.IsNull() && json.Unmarshal(v.raw, &s) == nil {
		return s
	}
	return string(v.JSON())
}

// AppendText appends Text.
func (v Value) AppendText(dst []byte) []byte { return append(dst, v.Text()...) }

// JSON returns the value as JSON.
func (v Value) JSON() []byte {
	if v.raw == nil {
		return []byte("null")
	}
	return v.raw
}

// Key returns the text by which values are compared as sequencing keys.
func (v Value) Key() string { return v.Text() }
