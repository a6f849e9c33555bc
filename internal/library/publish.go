package library

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/expr"
	"github.com/processord/processord/internal/handlers"
	"github.com/processord/processord/internal/txguard"
)

// Publish implements Backend.
func (p *Program) Publish(ctx context.Context, tx pgx.Tx, stream string, messages []Message) (ids []string, err error) {
	s := scopeOf(ctx)
	events, err := p.dispatch(ctx, stream, messages, func(int) string { return s.nextID(stream) })
	if err == nil {
		err = p.store(ctx, tx, stream, events, nil)
	}
	if err != nil {
		return nil, fmt.Errorf("publish to %s: %w", stream, err)
	}
	return idsOf(events), nil
}

// dispatch completes messages and passes them through the dispatch interceptors. It writes nothing.
func (p *Program) dispatch(ctx context.Context, stream string, messages []Message, id func(i int) string) ([]*event.Event, error) {
	inherited := p.correlation(scopeOf(ctx).cause)
	events := make([]*event.Event, len(messages))
	for i, m := range messages {
		metadata := maps.Clone(inherited)
		maps.Copy(metadata, m.Metadata)
		if m.Metadata, m.Type = metadata, m.EventType(); m.ID == "" {
			m.ID = id(i)
		}
		var err error
		for n := 0; err == nil && n < len(p.dispatchers); n++ {
			err = p.dispatchers[n](ctx, stream, &m)
		}
		if err == nil {
			events[i], err = m.Encode(stream)
		}
		if err != nil && len(messages) > 1 {
			err = fmt.Errorf("event %d of %d: %w", i+1, len(messages), err)
		}
		if err != nil {
			return nil, err
		}
	}
	return events, nil
}

// correlation returns the metadata that an event inherits from its cause, which may be nil.
func (p *Program) correlation(cause *event.Event) map[string]any {
	metadata := map[string]any{}
	if cause == nil {
		return metadata
	}
	inherit := func(from []byte, keys ...string) {
		for _, key := range keys {
			switch value, _ := expr.Lookup(from, []string{key}); {
			case value.IsString():
				metadata[key] = value.Text()
			case !value.IsNull():
				metadata[key] = json.RawMessage(slices.Clone(value.JSON()))
			}
		}
	}
	inherit(cause.Metadata, p.correlated...)
	inherit(handlers.Correlation(cause), "correlation_id", "causation_id")
	return metadata
}

// Correlation returns, as JSON, the metadata that an event inherits from its cause.
func (p *Program) Correlation(cause *event.Event) ([]byte, error) {
	return Marshal(p.correlation(cause))
}

// store puts events into the outbox and tells the subscribers, all or nothing.
// first, if set, runs before and is undone with the rest.
func (p *Program) store(ctx context.Context, lent pgx.Tx, stream string, events []*event.Event, first func(*database.Conn) error) error {
	n, err := p.Node()
	if err != nil {
		return err
	}
	tx, err := txguard.Unwrap(lent)
	if err != nil {
		return err
	}
	subscribed := slices.ContainsFunc(p.processors, func(proc *Processor) bool { return proc.subscribes(stream) })
	write := func(tx pgx.Tx) (err error) {
		c, fresh := n.DB.WrapTx(tx), events
		if first != nil {
			err = first(c)
		}
		if err == nil && subscribed {
			fresh, err = unpublished(ctx, c, stream, events)
		}
		if err == nil {
			_, err = eventlog.Publish(ctx, c, stream, newEvents(fresh))
		}
		if err != nil || !subscribed {
			return err
		}
		return p.notify(ctx, tx, stream, fresh)
	}
	if subscribed {
		return inSavepoint(ctx, tx, write)
	}
	return write(tx)
}

// unpublished leaves out repeats, which the log would drop after subscribers had acted on them.
func unpublished(ctx context.Context, c *database.Conn, stream string, events []*event.Event) (fresh []*event.Event, err error) {
	known, err := eventlog.KnownIDs(ctx, c, stream, idsOf(events))
	seen := map[string]bool{}
	for _, id := range known {
		seen[id] = true
	}
	for _, e := range events {
		if !seen[e.ID] {
			fresh, seen[e.ID] = append(fresh, e), true
		}
	}
	return fresh, err
}

func idsOf(events []*event.Event) (ids []string) {
	for _, e := range events {
		ids = append(ids, e.ID)
	}
	return ids
}

func newEvents(events []*event.Event) []eventlog.NewEvent {
	result := make([]eventlog.NewEvent, len(events))
	for i, e := range events {
		result[i] = eventlog.NewEvent{ID: e.ID, Type: e.Type, Aggregate: e.Aggregate, Payload: e.Payload, Metadata: e.Metadata}
	}
	return result
}
