// Package expr owns the jq expressions of the configuration and their values.
package expr

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/itchyny/gojq"

	"github.com/processord/processord/internal/event"
)

// Expr is a compiled expression. It is safe for concurrent use.
//
// Its errors never quote its source, which may hold a secret from the environment.
type Expr struct {
	src, canonical string
	code           *gojq.Code
	fields         Fields
	// path is set if the expression does nothing but follow these names.
	path []string
}

// Compile parses a jq expression. It cannot reach the environment, files or
// further inputs.
func Compile(src string) (*Expr, error) {
	query, err := gojq.Parse(src)
	if err != nil {
		return nil, syntaxError(src, err)
	}
	canonical := query.String()
	if canonical == "" {
		return nil, errors.New("the expression is empty")
	}
	usesEnv := false // gojq asks for the environment while it compiles a use of it
	code, err := gojq.Compile(query, gojq.WithEnvironLoader(func() []string {
		usesEnv = true
		return nil
	}))
	if err != nil {
		return nil, compileError(err)
	}
	if usesEnv {
		return nil, errors.New(`an expression cannot read the environment; write "${NAME}" instead`)
	}
	return &Expr{src: src, canonical: canonical, code: code, fields: queryFields(query), path: plainPath(query)}, nil
}

func syntaxError(src string, err error) error {
	var parse *gojq.ParseError
	if !errors.As(err, &parse) {
		return err
	}
	if parse.Token == "" && parse.Offset >= len(strings.TrimSpace(src)) {
		return errors.New("the expression ends too early")
	}
	return fmt.Errorf("%w at character %d", err, max(parse.Offset-len(parse.Token), 0)+1)
}

// ErrUndefined is the mistake of calling a function that jq does not have. A
// word that was meant as text or as a path reads as such a call.
var ErrUndefined = errors.New("function not defined")

func compileError(err error) error {
	if name, ok := strings.CutPrefix(err.Error(), ErrUndefined.Error()); ok {
		return fmt.Errorf("%w%s", ErrUndefined, name)
	}
	return err
}

// MustCompile is Compile for expressions written in the program. It panics on a mistake.
func MustCompile(src string) *Expr {
	x, err := Compile(src)
	if err != nil {
		panic(fmt.Sprintf("expression %q: %v", src, err))
	}
	return x
}

// String returns the expression as it was written.
func (x *Expr) String() string { return x.src }

// Canonical returns a spelling that white space and comments do not change, or "" for nil.
func (x *Expr) Canonical() string {
	if x == nil {
		return ""
	}
	return x.canonical
}

// Fields returns the fields of the event that the expression may read. It may
// name too many, never too few.
func (x *Expr) Fields() Fields { return x.fields }

// Path returns the names that a plain path such as .payload.id follows, and
// none for any other expression. The caller must not change them.
func (x *Expr) Path() []string { return x.path }

// Eval runs the expression over the event's document. No output is null, and
// more than one is an error. If ctx ends first, the error is that of ctx.
func (x *Expr) Eval(ctx context.Context, e *event.Event) (Value, error) {
	if len(x.path) > 0 {
		if v, ok := FieldValue(e, x.fields).follow(x.path[1:]); ok {
			return v, nil
		}
	}
	v, err := x.evalDocument(ctx, e, x.fields)
	if err != nil && e.PayloadError != "" && x.fields.Has(FieldPayload) && ctx.Err() == nil {
		return Value{}, UnusablePayload(e)
	}
	return v, err
}

// UnusablePayload returns the failure of whatever needs the payload of an event
// that has a PayloadError.
func UnusablePayload(e *event.Event) error {
	return fmt.Errorf("unusable payload: %s", e.PayloadError)
}

func (x *Expr) evalDocument(ctx context.Context, e *event.Event, fields Fields) (Value, error) {
	doc, err := document(e, fields)
	if err != nil {
		return Value{}, err
	}
	return x.run(ctx, doc, e.Size())
}

// EvalJSON is Eval over valid JSON instead of an event. Nil stands for null.
func (x *Expr) EvalJSON(ctx context.Context, raw []byte) (Value, error) {
	input := FromJSON(raw)
	if x.path != nil {
		if v, ok := input.follow(x.path); ok {
			return v, nil
		}
	}
	decoded, err := input.decode()
	if err != nil {
		return Value{}, err
	}
	return x.run(ctx, decoded, len(raw))
}
