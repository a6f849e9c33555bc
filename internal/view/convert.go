package view

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"unicode/utf8"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/expr"
	"github.com/processord/processord/internal/payload"
)

// AddCast adds a cast that is a function from JSON to JSON, in place of a
// configured one between the same types. Call it before the view is used.
func (s *Stream) AddCast(from, to string, fn func(ctx context.Context, payload []byte) ([]byte, error)) {
	s.add(overPayload(from, to, func(ctx context.Context, before []byte) (_ expr.Value, err error) {
		defer func() {
			if cause := recover(); cause != nil {
				err = fmt.Errorf("panic: %v", cause)
			}
		}()
		// The event's bytes are shared, and fn may reuse its own.
		after, err := fn(ctx, bytes.Clone(before))
		if err != nil {
			return expr.Value{}, err
		}
		if len(after) > 0 && (!json.Valid(after) || !utf8.Valid(after)) {
			return expr.Value{}, errors.New("the function's result is not JSON in UTF-8")
		}
		return expr.FromJSON(after), nil
	}))
}

func byExpression(c config.Cast) *cast {
	if c.Payload.Canonical() == "." {
		return renaming(c.From, c.To)
	}
	return overPayload(c.From, c.To, c.Payload.EvalJSON)
}

// renaming keeps the content's exact bytes, so XML stays XML.
func renaming(from, to string) *cast {
	return &cast{from: from, to: to, convert: func(_ context.Context, e *event.Event) error {
		kind := payload.KindOf(e.ContentType)
		switch {
		case e.ContentType != from:
		case payload.KindOf(to) == kind:
			e.ContentType = to
		case kind == payload.JSON:
			e.ContentType = jsonLabel(to)
		}
		return nil
	}}
}

// overPayload makes a cast whose result is JSON, whatever the content was before.
func overPayload(from, to string, fn func(context.Context, []byte) (expr.Value, error)) *cast {
	label := jsonLabel(to)
	return &cast{from: from, to: to, convert: func(ctx context.Context, e *event.Event) error {
		if e.PayloadError != "" {
			return expr.UnusablePayload(e)
		}
		value, err := fn(ctx, e.PayloadJSON())
		if err != nil {
			return err
		}
		e.ContentType, e.Payload, e.Body = label, nil, nil
		if !value.IsNull() {
			e.Payload = value.JSON()
		}
		return nil
	}}
}

// jsonLabel returns the content type of JSON that has the given event type.
func jsonLabel(eventType string) string {
	if payload.KindOf(eventType) == payload.JSON {
		return eventType
	}
	return "application/json"
}
