// Package aggregatetest tests an aggregate's commands without a database: given these
// events, when this command is sent, then these events follow.
//
// Events pass through JSON, as they do in the log. No casts are applied.
package aggregatetest

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/processord/processord"
	"github.com/processord/processord/aggregate"
	"github.com/processord/processord/internal/library"
)

// T is the part of testing.TB that a fixture uses.
type T interface {
	Helper()
	Errorf(format string, args ...any)
}

const id = "under-test"

// Fixture is one aggregate. Its methods return it, so that a test reads as one chain.
type Fixture[S any] struct {
	t          T
	definition aggregate.Definition[S]
	recorder   library.Recorder
	// err is the outcome of the last command.
	err error
}

// New returns an aggregate without events.
func New[S any](t T, d aggregate.Definition[S]) *Fixture[S] {
	return &Fixture[S]{t: t, definition: d, err: errors.New("no command has been sent; call When first")}
}

// Given adds events to the aggregate's past.
func (f *Fixture[S]) Given(events ...processord.Payload) *Fixture[S] {
	f.t.Helper()
	for _, e := range events {
		if err := f.recorder.Remember(f.definition.Stream, id, e); err != nil {
			f.t.Errorf("given %T: %v", e, err)
		}
	}
	return f
}

// When sends a command. Its events become part of the past for the next one.
func (f *Fixture[S]) When(command aggregate.Command[S]) *Fixture[S] {
	f.recorder.Published = nil
	f.err = f.recorder.Run(context.Background(), func(ctx context.Context) error { return f.definition.Send(ctx, nil, id, command) })
	return f
}

// Then expects the command to have been accepted, with exactly these events in this order.
func (f *Fixture[S]) Then(events ...processord.Payload) *Fixture[S] {
	f.t.Helper()
	var got, want []string
	for _, p := range f.recorder.Published {
		got = append(got, describe(p.Message))
	}
	for _, e := range events {
		want = append(want, describe(library.MessageOf(e)))
	}
	if f.err != nil {
		f.t.Errorf("the command failed: %v", f.err)
	} else if !slices.Equal(got, want) {
		f.t.Errorf("the command gave [%s], want [%s]", strings.Join(got, ", "), strings.Join(want, ", "))
	}
	return f
}

func describe(m library.Message) string {
	m.Aggregate = ""
	return m.Describe()
}

// ThenError expects the command to have been refused with an error that is, or wraps, want.
func (f *Fixture[S]) ThenError(want error) *Fixture[S] {
	f.t.Helper()
	if !errors.Is(f.err, want) {
		f.t.Errorf("the command's error is %v, want %v", f.err, want)
	}
	return f
}

// State returns the state after all events so far.
func (f *Fixture[S]) State() (state S) {
	f.t.Helper()
	err := f.recorder.Run(context.Background(), func(ctx context.Context) (err error) {
		state, err = f.definition.Load(ctx, nil, id)
		return err
	})
	if err != nil {
		f.t.Errorf("%v", err)
	}
	return state
}
