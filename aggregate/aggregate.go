// Package aggregate decides commands on the state that an aggregate's events add up to.
//
// A [Definition] names a stream, and says how each type of event evolves the state. A
// [Command] looks at the state and returns new events, or an error. [Definition.Send] joins
// the two inside the caller's transaction, which may be a handler's or a saga's:
//
//	var accounts = aggregate.Definition[Account]{
//		Stream: "accounts",
//		Evolve: []aggregate.Evolver[Account]{aggregate.On(Account.deposited), aggregate.On(Account.withdrawn)},
//	}
//
//	aggregate.Register(app, accounts)
//	...
//	err := accounts.Send(ctx, tx, "acc-17", Withdraw{Amount: 30})
//
// The state is never stored. Each command replays all of the aggregate's events, with the
// stream's casts applied, so keep aggregates short-lived where you can. Events are ordinary
// ones: processors read them, and the stream can be served as a feed.
//
// Package [github.com/processord/processord/aggregate/aggregatetest] tests commands without a database.
package aggregate

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/library"
)

// ErrConflict is behind the error of a command that lost to a concurrent one. Nothing was
// published, and sending it again decides it on the new state.
var ErrConflict = eventlog.ErrConflict

// Definition describes one kind of aggregate, whose state is an S. That of an aggregate
// without events is the zero S.
type Definition[S any] struct {
	// Stream holds the events of all aggregates of this kind. It must be in the
	// configuration, without a source, an aggregate expression or a retention.
	Stream string
	// Evolve has an entry for each type of event that changes the state. An event of another
	// type is cast to one of these if it can be, and otherwise passed over.
	Evolve []Evolver[S]
}

// Evolver applies the events of one type. Make one with [On].
type Evolver[S any] struct {
	eventType string
	apply     func(S, *event.Event) (S, error)
}

// On returns the Evolver for events of type E. evolve must depend on nothing but its arguments.
func On[S any, E processord.Payload](evolve func(state S, e E) S) Evolver[S] {
	if evolve == nil {
		return Evolver[S]{}
	}
	return Evolver[S]{eventType: library.TypeOf[E](), apply: func(state S, e *event.Event) (S, error) {
		payload, err := library.Decode[E](e)
		if err != nil {
			return state, err
		}
		return evolve(state, payload), nil
	}}
}

// Command is a request to an aggregate whose state is an S.
type Command[S any] interface {
	// Decide returns the events that follow from the command, perhaps none, or an error to
	// refuse it. It must not change state, and may be called more than once. To give an
	// event metadata, return a [processord.Message].
	Decide(state S) ([]processord.Payload, error)
}

// Register lets the app load aggregates of a kind, and has it check their stream when it starts.
func Register[S any](app *processord.App, d Definition[S]) {
	program := library.ProgramOf(app.Context(context.Background()))
	program.AddAggregate(d.Stream)
	for i, e := range d.Evolve {
		switch {
		case e.eventType == "":
			program.Refuse("aggregate %s: evolver %d has no function or no event type", d.Stream, i+1)
		case d.evolver(e.eventType) != i:
			program.Refuse("aggregate %s: it has two evolvers for %s", d.Stream, e.eventType)
		}
	}
}

func (d Definition[S]) evolver(eventType string) int {
	return slices.IndexFunc(d.Evolve, func(e Evolver[S]) bool { return e.apply != nil && e.eventType == eventType })
}

func (d Definition[S]) bind(id string, state *S) library.Aggregate {
	return library.Aggregate{
		Stream: d.Stream, ID: id,
		Reset: func() { *state = *new(S) },
		Wants: func(eventType string) bool { return d.evolver(eventType) >= 0 },
		Evolve: func(e *event.Event) (err error) {
			if i := d.evolver(e.Type); i >= 0 {
				*state, err = d.Evolve[i].apply(*state, e)
			}
			return err
		},
	}
}

// Load returns an aggregate's state after all of its events that tx can see, those
// published a moment ago or in tx itself included. It locks nothing. ctx is as for [processord.Publish].
func (d Definition[S]) Load(ctx context.Context, tx pgx.Tx, id string) (S, error) {
	var state S
	backend, err := library.BackendOf(ctx)
	if err == nil {
		err = backend.Load(ctx, tx, d.bind(id, &state))
	}
	if err != nil {
		return *new(S), err
	}
	return state, nil
}

// Send loads an aggregate, has the command decide, and publishes its events in tx. A
// refusal is returned as it is, and leaves tx usable. ctx is as for [processord.Publish].
//
// Of two commands that decide on the same state, the second waits for the first one's
// transaction, and if that commits fails with [ErrConflict]. Events that reach the stream in
// other ways count when loading, but pass no such check.
//
// Within a handler or saga, a command that lost is decided again at once, and one that
// published ends the batch, so that the aggregate is not kept locked. While the event in
// hand is a replay Send does nothing, since the command was sent the first time.
func (d Definition[S]) Send(ctx context.Context, tx pgx.Tx, id string, command Command[S]) error {
	backend, err := library.BackendOf(ctx)
	if err != nil {
		return err
	}
	if command == nil {
		return errors.New("the command is nil")
	}
	var state S
	return backend.Send(ctx, tx, library.Command{Aggregate: d.bind(id, &state), Value: command, Decide: func() ([]library.Message, error) {
		payloads, err := command.Decide(state)
		messages := make([]library.Message, len(payloads))
		for i, p := range payloads {
			messages[i] = library.MessageOf(p)
			messages[i].Aggregate = cmp.Or(messages[i].Aggregate, id)
		}
		return messages, err
	}})
}
