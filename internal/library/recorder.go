package library

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/event"
)

// Recorder is the Backend of test fixtures. It needs no database.
type Recorder struct {
	// History holds the events that aggregates are loaded from.
	History []*event.Event
	// Answer, if set, gives the result of each command. Otherwise commands are really decided.
	Answer func(Command) error

	Published []Published
	Sent      []Command
}

// Published is a message that was given to a Recorder.
type Published struct {
	Stream string
	Message
}

// Run calls fn as a handler would be called, but with a nil transaction, and then its hooks.
func (r *Recorder) Run(ctx context.Context, fn func(context.Context) error) error {
	asked := &hooks{}
	ctx = scope{backend: r, hooks: asked}.in(ctx)
	err := fn(ctx)
	for i := 0; err == nil && i < len(asked.before); i++ {
		err = asked.before[i](ctx, nil)
	}
	for i := 0; err == nil && i < len(asked.after); i++ {
		asked.after[i](ctx)
	}
	return err
}

// Remember adds an event to an aggregate's history.
func (r *Recorder) Remember(stream, id string, p Payload) error {
	m := MessageOf(p)
	m.Aggregate = id
	e, err := m.Encode(stream)
	if err == nil {
		r.History = append(r.History, e)
	}
	return err
}

// Publish implements Backend.
func (r *Recorder) Publish(_ context.Context, _ pgx.Tx, stream string, messages []Message) (ids []string, err error) {
	var published []Published
	for _, m := range messages {
		e, err := m.Encode(stream)
		if err != nil {
			return nil, fmt.Errorf("publish to %s: %w", stream, err)
		}
		ids, published = append(ids, e.ID), append(published, Published{stream, m})
	}
	r.Published = append(r.Published, published...)
	return ids, nil
}

// Load implements Backend.
func (r *Recorder) Load(_ context.Context, _ pgx.Tx, a Aggregate) error {
	a.Reset()
	for _, e := range r.History {
		if e.Stream == a.Stream && *e.Aggregate == a.ID {
			if err := a.Evolve(e); err != nil {
				return a.explain(err)
			}
		}
	}
	return nil
}

// Send implements Backend.
func (r *Recorder) Send(ctx context.Context, tx pgx.Tx, c Command) error {
	if r.Sent = append(r.Sent, c); r.Answer != nil {
		return r.Answer(c)
	}
	if err := r.Load(ctx, tx, c.Aggregate); err != nil {
		return err
	}
	messages, err := c.Decide()
	if err != nil {
		return err
	}
	events := make([]*event.Event, len(messages))
	for i, m := range messages {
		if events[i], err = m.Encode(c.Stream); err != nil {
			return c.explain(err)
		}
	}
	if err := c.admit(events); err != nil {
		return c.explain(err)
	}
	r.History = append(r.History, events...)
	_, err = r.Publish(ctx, tx, c.Stream, messages)
	return err
}

// Describe spells a value for comparison, and for the message of a failed test.
func Describe(value any) string {
	text, err := Marshal(value)
	if err != nil {
		return fmt.Sprintf("%T %+v", value, value)
	}
	return string(text)
}

// Describe spells all that a message says.
func (m Message) Describe() string {
	text := m.EventType() + " " + Describe(m.Payload)
	if m.Aggregate != "" {
		text += " of " + m.Aggregate
	}
	if len(m.Metadata) > 0 {
		text += " with " + Describe(m.Metadata)
	}
	if m.ID != "" {
		text += " as " + m.ID
	}
	return text
}
