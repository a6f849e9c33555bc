package processord

import (
	"context"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/library"
)

// Message is an event to publish. Its type, aggregate, payload and metadata may have 4 MiB together.
type Message struct {
	// ID is optional. An event whose id its stream already has is dropped. The default is
	// random, except within a handler: there it derives from the processor, the handler and
	// the event in hand, so a replay publishes nothing a second time.
	ID string
	// Type defaults to that of a payload that is a [Payload].
	Type string
	// Aggregate may be empty for none.
	Aggregate string
	// Payload is written with encoding/json. Use a json.RawMessage for what is JSON already.
	Payload any
	// Metadata is written over the correlation data.
	Metadata map[string]any
}

// EventType returns the type that the message is published with. So a Message can stand
// wherever a Payload is asked for and more than the payload is to be said.
func (m Message) EventType() string { return library.Message(m).EventType() }

// Publish adds events to a stream without a source, all or none, and returns their ids.
// They enter the log, in this order, once tx has committed. ctx must be that of a handler,
// of [App.Transact] or from [App.Context].
//
// Within a handler, each event's metadata gets the correlation_id of the event in hand,
// or else that event's id, and its id as causation_id. See also [App.Correlate].
//
// If a subscriber fails, Publish undoes the events and all that subscribers wrote, returns
// the error, and leaves tx usable.
func Publish(ctx context.Context, tx pgx.Tx, stream string, messages ...Message) (ids []string, err error) {
	backend, err := library.BackendOf(ctx)
	if err != nil {
		return nil, err
	}
	converted := make([]library.Message, len(messages))
	for i, m := range messages {
		converted[i] = library.Message(m)
	}
	return backend.Publish(ctx, tx, stream, converted)
}

// Publish is the function [Publish] for any context, and any transaction in the app's database.
func (a *App) Publish(ctx context.Context, tx pgx.Tx, stream string, messages ...Message) (ids []string, err error) {
	return Publish(a.Context(ctx), tx, stream, messages...)
}

// CausedBy returns a context in which one of a batch handler's events is the cause of what
// is published. Without it the cause is the batch's last event, which may be another one
// in a replay, so that the same events would be published again under new ids.
func CausedBy[T any](ctx context.Context, e *Event[T]) context.Context {
	return library.CausedBy(ctx, e.Stream, e.ID, e.Position)
}

// Correlate names further keys of metadata, such as "traceparent" or "tenant", that pass
// from an event to whatever a Go handler publishes because of it. Other keys stay behind.
func (a *App) Correlate(keys ...string) { a.program.AddCorrelation(keys...) }

// SubscriberOptions says what a subscriber gets, and when.
type SubscriberOptions struct {
	// Streams are those that it subscribes to. They have no source.
	Streams []string

	// Async runs the handlers after the publisher has committed, in a transaction of their
	// own for each event, which may take a minute. The work waits in memory only: A CRASH
	// LOSES IT, and a failure is logged and not retried. Use a processor for what must happen.
	//
	// Publish fails while 64 MiB of events are waiting. A node that stops gives them ten seconds.
	Async bool
	// Sequencing decides, under Async, which events are handled in the order in which this
	// app published them. The default is [PerAggregate].
	Sequencing Sequencing
}

// Subscriber registers a processor without tokens, whose handlers run inside [Publish], in
// the publisher's transaction. So what they write is there as soon as the event is, and
// their failure rolls the event back.
//
// A subscriber sees only what this app publishes from Go, aggregates' events included. It has
// no replays, retries or dead letters, and does not show in the status.
func (a *App) Subscriber(name string, opts *SubscriberOptions) *Processor {
	o := orZero(opts)
	p := &library.Processor{Name: name, Streams: slices.Clone(o.Streams), Sequencing: o.Sequencing.inner, Subscriber: true, Async: o.Async}
	a.program.AddProcessor(p)
	return &Processor{p}
}
