package processord

import (
	"context"
	"encoding/json"
	"reflect"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/library"
)

// Processor is a named list of handlers, to which [Handle] and [HandleBatch] add.
type Processor struct{ inner *library.Processor }

// ProcessorOptions is the part of a processor that belongs with its code. The rest, such
// as segments, batch_size and on_error, has the usual defaults, and is set under the
// processor's name in the configuration. Setting one thing in both places is a mistake.
type ProcessorOptions struct {
	// Streams are those that the processor reads. Leave it empty if the configuration
	// names them.
	Streams []string
	// Setup is SQL that runs once in the cluster for each distinct text, before any handler.
	Setup string
	// Sequencing decides which events are handled in order. The default is [PerAggregate].
	Sequencing Sequencing

	// OnReset undoes what the handlers have written. It runs in the transaction of a
	// reset, after any on_reset, and its error calls the reset off.
	OnReset func(ctx context.Context, tx pgx.Tx, reset *Reset) error
	// PartialReset promises that OnReset undoes only the events from Reset.FromPosition
	// on. Without it, a reset to anywhere but the start must be confirmed.
	PartialReset bool

	// OnError is called, outside any transaction, each time an event has failed. It returns
	// the failure's Err wrapped by [RetryAfter], [Skip] or [DeadLetter], or nil to leave
	// things as they are. Trouble with the database is retried without asking it.
	OnError func(ctx context.Context, failure *Failure) error
}

// Reset describes a reset to its handler.
type Reset struct {
	// FromPosition is the first position to be handled again.
	FromPosition int64
}

// Processor registers a processor, whose tokens are stored under name. The configuration
// must give it no handlers, so that a node which lacks the code cannot run it. opts may be nil.
func (a *App) Processor(name string, opts *ProcessorOptions) *Processor {
	o := orZero(opts)
	p := &library.Processor{Name: name, Streams: slices.Clone(o.Streams), Setup: o.Setup, Sequencing: o.Sequencing.inner, PartialReset: o.PartialReset}
	if o.OnReset != nil {
		p.OnReset = func(ctx context.Context, tx pgx.Tx, from int64) error {
			return o.OnReset(ctx, tx, &Reset{FromPosition: from})
		}
	}
	if o.OnError != nil {
		p.OnError = func(ctx context.Context, e *event.Event, attempts int, err error) error {
			return o.OnError(ctx, &Failure{Processor: name, Event: raw(e), Attempts: attempts, Err: err})
		}
	}
	a.program.AddProcessor(p)
	return &Processor{p}
}

// HandlerOptions says which events a handler gets.
type HandlerOptions struct {
	// Name shows in the status, and stands for the handler in the ids of what it
	// publishes. Without one, its types do.
	Name string
	// Types holds exact types, or patterns with "*". The default is the type of the
	// handler's [Payload], or every type for a [RawEvent].
	Types []string
	// SkipReplays keeps the handler from getting events again after a reset. Set it where
	// the effects cannot be undone, such as sending mail.
	SkipReplays bool
}

// Handle adds a handler for single events. Each event goes to a processor's handlers in
// the order in which they were added. A payload that does not fit T fails its event.
// opts may be nil.
func Handle[T any](p *Processor, fn func(ctx context.Context, tx pgx.Tx, e *Event[T]) error, opts *HandlerOptions) {
	h := newHandler[T](p, orZero(opts), fn == nil)
	h.Run = func(ctx context.Context, tx pgx.Tx, events []*event.Event) error {
		e, err := decode[T](events[0])
		if err != nil {
			return err
		}
		return fn(ctx, tx, e)
	}
	p.inner.Add(h)
}

// HandleBatch adds a handler that gets all of a batch's events of its types at once, in
// log order, after the handlers for single events. Replays and new events come in separate
// calls. If it fails, the batch is halved until the event at fault is found. opts may be nil.
func HandleBatch[T any](p *Processor, fn func(ctx context.Context, tx pgx.Tx, events []*Event[T]) error, opts *HandlerOptions) {
	h := newHandler[T](p, orZero(opts), fn == nil)
	h.Batch = true
	h.Run = func(ctx context.Context, tx pgx.Tx, events []*event.Event) (err error) {
		decoded := make([]*Event[T], len(events))
		for i, e := range events {
			if decoded[i], err = decode[T](e); err != nil {
				return err
			}
		}
		return fn(ctx, tx, decoded)
	}
	p.inner.Add(h)
}

func newHandler[T any](p *Processor, o HandlerOptions, missing bool) *library.Handler {
	h := &library.Handler{Name: o.Name, Types: slices.Clone(o.Types), Replay: !o.SkipReplays}
	switch t, own := reflect.TypeFor[T](), library.TypeOf[T](); {
	case missing:
		p.inner.Refuse("the handler for %s has no function", t)
	case slices.Contains(h.Types, ""):
		p.inner.Refuse("the handler for %s lists an empty type", t)
	case len(h.Types) > 0 || t == reflect.TypeFor[json.RawMessage]():
	case own == "":
		p.inner.Refuse("the handler for %s names no event type; give that type an EventType method, or set Types", t)
	default:
		h.Types = []string{own}
	}
	return h
}
