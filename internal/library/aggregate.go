package library

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/txguard"
)

// Aggregate is one aggregate, and the way to fold its events into a state.
type Aggregate struct {
	Stream, ID string
	// Reset makes the state that of an aggregate without events.
	Reset func()
	// Wants reports whether Evolve takes a type. Evolve is also given events that cannot be cast to one.
	Wants  func(eventType string) bool
	Evolve func(*event.Event) error
}

// Command is a decision on an aggregate's state.
type Command struct {
	Aggregate
	// Value is the user's command.
	Value  any
	Decide func() ([]Message, error)
}

// Load implements Backend.
func (p *Program) Load(ctx context.Context, tx pgx.Tx, a Aggregate) error {
	_, err := p.load(ctx, tx, a)
	return err
}

func (p *Program) load(ctx context.Context, lent pgx.Tx, a Aggregate) (version int64, err error) {
	n, err := p.Node()
	if err != nil {
		return 0, err
	}
	tx, err := txguard.Unwrap(lent)
	switch {
	case err != nil:
		return 0, err
	case !slices.Contains(p.aggregates, a.Stream):
		return 0, fmt.Errorf("aggregate %s is not registered; call aggregate.Register before the app starts", a.Stream)
	case a.ID == "" || database.Text(a.ID) != a.ID:
		return 0, fmt.Errorf("aggregate %s: its id must be UTF-8 text without NUL, and not empty", a.Stream)
	}
	view := n.Views[a.Stream]
	a.Reset()
	version, err = eventlog.ReadAggregate(ctx, n.DB.WrapTx(tx), a.Stream, a.ID, func(e *event.Event) error {
		err := view.ApplyType(ctx, e)
		var cast *event.Event
		if err == nil {
			cast, err = view.Cast(ctx, e, a.Wants)
		}
		if err == nil {
			err = a.Evolve(cmp.Or(cast, e))
		}
		if err != nil {
			return fmt.Errorf("event %s: %w", e.ID, err)
		}
		return nil
	})
	if err != nil {
		return 0, a.explain(err)
	}
	return version, nil
}

func (a Aggregate) explain(err error) error {
	return fmt.Errorf("aggregate %s %q: %w", a.Stream, a.ID, err)
}

// Send implements Backend.
func (p *Program) Send(ctx context.Context, tx pgx.Tx, c Command) error {
	s := scopeOf(ctx)
	if s.cause != nil && s.cause.Replay {
		return nil
	}
	lost, err := p.send(ctx, tx, c)
	// A handler has nobody to report a conflict to. The loser holds the version row now, unless a savepoint let it go.
	for lost && s.cause != nil {
		lost, err = p.send(ctx, tx, c)
	}
	return err
}

// send reports whether it has lost to another command, and could try again in the same transaction.
func (p *Program) send(ctx context.Context, tx pgx.Tx, c Command) (lost bool, err error) {
	version, err := p.load(ctx, tx, c.Aggregate)
	if err != nil {
		return false, err
	}
	messages, err := c.Decide()
	if err != nil || len(messages) == 0 {
		return false, err
	}
	s := scopeOf(ctx)
	events, err := p.dispatch(ctx, c.Stream, messages, func(i int) string {
		if s.cause == nil {
			return ""
		}
		// With the version in it, the log cannot take the event for a repeat and drop it.
		number := strconv.FormatInt(version+int64(i)+1, 10)
		return eventlog.DerivedID(event.NewIdentity(c.Stream, s.origin[0], s.origin[1], string(s.cause.Identity[:]), c.ID, number))
	})
	if err == nil {
		err = c.admit(events)
	}
	if err == nil {
		err = p.store(ctx, tx, c.Stream, events, func(conn *database.Conn) error {
			err := eventlog.Advance(ctx, conn, c.Stream, c.ID, version, len(events))
			lost = errors.Is(err, eventlog.ErrConflict) && database.Code(err) == ""
			return err
		})
	}
	if err != nil {
		return lost, c.explain(err)
	}
	// Batches that held many aggregates would deadlock, and keep other commands waiting.
	EndBatch(ctx)
	return false, nil
}

// admit keeps out events that would belong elsewhere, or make the aggregate impossible to load.
func (a Aggregate) admit(events []*event.Event) error {
	for _, e := range events {
		if e.Aggregate == nil || *e.Aggregate != a.ID {
			return fmt.Errorf("an event of type %s was given another aggregate", e.Type)
		}
		if err := a.Evolve(e); err != nil {
			return fmt.Errorf("new event of type %s: %w", e.Type, err)
		}
	}
	return nil
}
