// Package view owns how a stream's stored events look when they are read: the
// stream's type and aggregate expressions, its casts, and the answers that
// producers gave to ask_producer.
package view

import (
	"context"
	"fmt"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/expr"
)

// Stream is the view of one stream. It is safe for concurrent use, AddCast aside.
type Stream struct {
	name           string
	typ, aggregate *expr.Expr

	casts []*cast
	// chains holds, for each type, one chain to every type it can become, shortest first.
	chains map[string][]chain
	// producer is nil unless a cast asks it.
	producer *producer
}

// New returns the view that s describes. Only ask_producer uses db.
func New(s *config.Stream, db *database.DB) (*Stream, error) {
	v := &Stream{name: s.Name, typ: s.Type, aggregate: s.Aggregate}
	for _, c := range s.Casts {
		if !c.AskProducer {
			v.add(byExpression(c))
			continue
		}
		if v.producer == nil {
			var err error
			if v.producer, err = newProducer(s, db); err != nil {
				return nil, fmt.Errorf("stream %s: %w", s.Name, err)
			}
		}
		asking, err := v.producer.cast(c)
		if err != nil {
			return nil, fmt.Errorf("stream %s: %w", s.Name, err)
		}
		v.add(asking)
	}
	return v, nil
}

// Close ends the idle connections to the producer.
func (s *Stream) Close() {
	if s.producer != nil {
		s.producer.client.Close()
	}
}

// Apply sets the type and then the aggregate of a freshly read event, in place.
func (s *Stream) Apply(ctx context.Context, e *event.Event) error {
	if err := s.ApplyType(ctx, e); err != nil {
		return err
	}
	return s.ApplyAggregate(ctx, e)
}

// ApplyType is the first half of Apply. A result of null keeps the source's type.
func (s *Stream) ApplyType(ctx context.Context, e *event.Event) error {
	if s.typ == nil {
		return nil
	}
	value, err := s.typ.Eval(ctx, e)
	if err != nil {
		return fmt.Errorf("streams.%s.type: %w", s.name, err)
	}
	if !value.IsNull() {
		e.Type = value.Text()
	}
	return nil
}

// ApplyAggregate is the second half of Apply. A result of null means no aggregate.
func (s *Stream) ApplyAggregate(ctx context.Context, e *event.Event) error {
	if s.aggregate == nil {
		return nil
	}
	value, err := s.aggregate.Eval(ctx, e)
	if err != nil {
		return fmt.Errorf("streams.%s.aggregate: %w", s.name, err)
	}
	e.Aggregate = nil
	if !value.IsNull() {
		e.Aggregate = new(value.Text())
	}
	return nil
}

// IsQuick reports whether Apply does no more than follow paths.
func (s *Stream) IsQuick() bool {
	quick := func(x *expr.Expr) bool { return x == nil || len(x.Path()) > 0 }
	return quick(s.typ) && quick(s.aggregate)
}

// Reads returns the fields that the view may read of an event. Casts may need all of it.
func (s *Stream) Reads() (fields expr.Fields) {
	if len(s.casts) > 0 {
		return expr.AllFields
	}
	for _, x := range []*expr.Expr{s.typ, s.aggregate} {
		if x != nil {
			fields |= x.Fields()
		}
	}
	return fields
}
