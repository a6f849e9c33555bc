package handlers

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/expr"
)

const paramBody = "body"

// sqlSource is where a parameter's value comes from: an expression, a field of
// the event, or with neither the body.
type sqlSource struct {
	name  string
	own   *expr.Expr
	field expr.Fields
	path  []string
}

func newSQLSource(name string, path []string, params map[string]*expr.Expr) (sqlSource, error) {
	s := sqlSource{name: name, path: path, own: params[name]}
	if s.own != nil {
		return s, nil
	}
	if s.field = expr.FieldNamed(name); s.field == 0 && name != paramBody {
		return s, fmt.Errorf("unknown parameter @%s", name)
	}
	if len(path) > 0 && !s.field.Has(expr.FieldPayload|expr.FieldMetadata) {
		return s, fmt.Errorf("@%s has no fields", name)
	}
	return s, nil
}

func (s *sqlSource) isBody() bool { return s.own == nil && s.field == 0 }

func (s *sqlSource) reads() expr.Fields {
	switch {
	case s.isBody():
		return expr.AllFields
	case s.own != nil:
		return s.own.Fields()
	}
	return s.field
}

// value returns what the source gives for an event. A null that the producer
// wrote is present; a missing path, and any other null, is not.
func (s *sqlSource) value(ctx context.Context, e *event.Event) (v expr.Value, present bool, err error) {
	switch {
	case s.own != nil:
		// An expression that reads more than the payload may know how to do without it.
		if e.PayloadError != "" && s.own.Fields() == expr.FieldPayload {
			return v, false, fmt.Errorf("params.%s: %w", s.name, expr.UnusablePayload(e))
		}
		if v, err = s.own.Eval(ctx, e); err != nil {
			return v, false, fmt.Errorf("params.%s: %w", s.name, err)
		}
		if len(s.path) == 0 {
			return v, !v.IsNull(), nil
		}
		v, present = expr.Lookup(v.JSON(), s.path)
	case s.field == expr.FieldPayload:
		if e.PayloadError != "" {
			return v, false, fmt.Errorf("@%s: %w", strings.Join(append([]string{s.name}, s.path...), "."), expr.UnusablePayload(e))
		}
		v, present = expr.Lookup(e.Payload, s.path)
	case s.field == expr.FieldMetadata:
		v, present = expr.Lookup(e.MetadataJSON(), s.path)
	default:
		v = expr.FieldValue(e, s.field)
		present = !v.IsNull()
	}
	return v, present, nil
}

type sqlEncoding int

const (
	encodeText sqlEncoding = iota
	encodeJSON
	encodeBytes
)

// sqlParam is a source, and the form in which Postgres wants its value.
type sqlParam struct {
	sqlSource
	encoding sqlEncoding
}

func newSQLParam(source sqlSource, oid uint32) sqlParam {
	switch {
	case oid == pgtype.JSONOID || oid == pgtype.JSONBOID:
		return sqlParam{source, encodeJSON}
	case oid == pgtype.ByteaOID && source.isBody():
		return sqlParam{source, encodeBytes}
	default:
		return sqlParam{source, encodeText}
	}
}

func (p *sqlParam) format() int16 {
	if p.encoding == encodeBytes {
		return pgx.BinaryFormatCode
	}
	return pgx.TextFormatCode
}

// appendValue appends the parameter's value for an event, unless that is NULL.
func (p *sqlParam) appendValue(ctx context.Context, dst []byte, e *event.Event) (_ []byte, present bool, err error) {
	switch {
	case p.isBody():
		return p.appendBody(dst, e.Bytes()), e.Bytes() != nil, nil
	case p.field == expr.FieldPosition:
		return strconv.AppendInt(dst, e.Position, 10), true, nil
	case p.field == expr.FieldTime && p.encoding == encodeText:
		return e.AppendTime(dst), true, nil
	}
	v, present, err := p.value(ctx, e)
	switch {
	case !present:
		return dst, false, err
	case p.encoding == encodeJSON:
		return storableJSON(v.AppendJSON(dst), len(dst)), true, nil
	case v.IsNull():
		return dst, false, nil
	default:
		return storableText(v.AppendText(dst), len(dst)), true, nil
	}
}

func (p *sqlParam) appendBody(dst, body []byte) []byte {
	start := len(dst)
	if dst = append(dst, body...); p.encoding != encodeBytes {
		dst = storableText(dst, start)
	}
	if p.encoding == encodeJSON {
		dst = storableJSON(dst, start)
	}
	return dst
}
