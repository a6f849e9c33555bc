// Package sagatest tests a saga without a database: given these events, when this one
// comes or this much time passes, then these commands are sent and these events published.
//
// Handlers get a nil transaction. What they publish and send is recorded, and does not come
// back as an event. State and events pass through JSON; no casts or interceptors are applied.
// To give an event an aggregate or metadata, pass a [processord.Message] for its payload.
package sagatest

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/processord/processord"
	"github.com/processord/processord/internal/library"
	"github.com/processord/processord/internal/sagas"
	"github.com/processord/processord/saga"
)

// T is the part of testing.TB that a fixture uses.
type T interface {
	Helper()
	Errorf(format string, args ...any)
}

// Command is a command that a saga has sent.
type Command struct {
	// Stream is that of the aggregate's Definition, and Aggregate its id.
	Stream, Aggregate string
	Command           any
}

func (c Command) describe() string {
	return fmt.Sprintf("%T%+v to %s %s", c.Command, reflect.Indirect(reflect.ValueOf(c.Command)), c.Stream, c.Aggregate)
}

// Fixture is a saga and its clock. Its methods return it, so that a test reads as one chain.
// A handler's error fails the test, unless it comes from WhenFails.
type Fixture[S any] struct {
	t        T
	memory   sagas.Memory
	stream   string
	position int64
}

// New returns a saga without instances. Its clock stands at the start of the year 2000, in UTC.
func New[S any](t T, d saga.Definition[S]) *Fixture[S] {
	t.Helper()
	app := processord.New()
	saga.Register(app, d)
	f := &Fixture[S]{t: t, memory: sagas.Memory{
		Saga:     sagas.Of(library.ProgramOf(app.Context(context.Background()))),
		Recorder: &library.Recorder{Answer: func(library.Command) error { return nil }},
		Now:      time.Date(2000, time.January, 1, 0, 0, 0, 0, time.UTC),
	}}
	if len(d.Streams) > 0 {
		f.stream = d.Streams[0]
	}
	if err := f.memory.Saga.Check(); err != nil {
		f.memory.Saga.Steps = nil
		t.Errorf("saga %s: %v", d.Name, err)
	}
	return f
}

// Answer decides the outcome of the commands that are sent from now on. Without it all are accepted.
func (f *Fixture[S]) Answer(fn func(Command) error) *Fixture[S] {
	f.memory.Recorder.Answer = func(c library.Command) error { return fn(Command{c.Stream, c.ID, c.Value}) }
	return f
}

// GivenAggregate adds to the events from which a handler loads an aggregate.
func (f *Fixture[S]) GivenAggregate(stream, id string, events ...processord.Payload) *Fixture[S] {
	f.t.Helper()
	for _, e := range events {
		f.check(f.memory.Recorder.Remember(stream, id, e))
	}
	return f
}

// Given has the saga handle events, and forgets what it did because of them.
func (f *Fixture[S]) Given(events ...processord.Payload) *Fixture[S] {
	f.t.Helper()
	return f.When(events...).forget()
}

// When has the saga handle events, as if from its first stream.
func (f *Fixture[S]) When(events ...processord.Payload) *Fixture[S] {
	f.t.Helper()
	f.forget()
	for _, e := range events {
		f.check(f.handle(e))
	}
	return f
}

// WhenFails is When for an event that must fail with an error that is, or wraps, want.
func (f *Fixture[S]) WhenFails(e processord.Payload, want error) *Fixture[S] {
	f.t.Helper()
	if err := f.forget().handle(e); !errors.Is(err, want) {
		f.t.Errorf("the event's error is %v, want %v", err, want)
	}
	return f
}

// WhenTimePasses advances the clock, and fires each deadline on the way at its own time.
func (f *Fixture[S]) WhenTimePasses(d time.Duration) *Fixture[S] {
	f.t.Helper()
	f.check(f.forget().memory.Advance(context.Background(), max(d, 0)))
	return f
}

// Now returns the time on the fixture's clock.
func (f *Fixture[S]) Now() time.Time { return f.memory.Now }

// ThenSent expects exactly these commands, in this order, from the last When.
func (f *Fixture[S]) ThenSent(commands ...Command) *Fixture[S] {
	f.t.Helper()
	var got, want []string
	same := len(commands) == len(f.memory.Recorder.Sent)
	for i, c := range f.memory.Recorder.Sent {
		sent := Command{c.Stream, c.ID, c.Value}
		got, same = append(got, sent.describe()), same && reflect.DeepEqual(sent, commands[i])
	}
	for _, c := range commands {
		want = append(want, c.describe())
	}
	if !same {
		f.t.Errorf("the saga sent [%s], want [%s]", strings.Join(got, ", "), strings.Join(want, ", "))
	}
	return f
}

// ThenPublished expects exactly these events on a stream, in this order, from the last When.
// An event's aggregate, metadata and id count only where the expected one is a Message.
func (f *Fixture[S]) ThenPublished(stream string, events ...processord.Payload) *Fixture[S] {
	f.t.Helper()
	var got, want []string
	for _, p := range f.memory.Recorder.Published {
		if p.Stream != stream {
			continue
		}
		if n := len(got); n < len(events) && !isMessage(events[n]) {
			p.Aggregate, p.Metadata, p.ID = "", nil, ""
		}
		got = append(got, p.Describe())
	}
	for _, e := range events {
		want = append(want, library.MessageOf(e).Describe())
	}
	if !slices.Equal(got, want) {
		f.t.Errorf("the saga published [%s] to %s, want [%s]", strings.Join(got, ", "), stream, strings.Join(want, ", "))
	}
	return f
}

func isMessage(p processord.Payload) bool {
	switch p.(type) {
	case processord.Message, *processord.Message:
		return true
	}
	return false
}

// ThenActive expects n instances to be alive.
func (f *Fixture[S]) ThenActive(n int) *Fixture[S] {
	f.t.Helper()
	if got := len(f.memory.Instances); got != n {
		f.t.Errorf("%d instances are alive, want %d", got, n)
	}
	return f
}

// States returns the state of each instance that has the association, oldest first.
func (f *Fixture[S]) States(key, value string) (states []S) {
	f.t.Helper()
	for _, i := range f.memory.Instances {
		if i.Associated(key, value) {
			var state S
			f.check(json.Unmarshal(i.State, &state))
			states = append(states, state)
		}
	}
	return states
}

func (f *Fixture[S]) forget() *Fixture[S] {
	f.memory.Recorder.Published, f.memory.Recorder.Sent = nil, nil
	return f
}

func (f *Fixture[S]) handle(p processord.Payload) error {
	e, err := library.MessageOf(p).Encode(f.stream)
	if err != nil {
		return err
	}
	f.position++
	e.Position, e.Time = f.position, f.memory.Now
	return f.memory.Handle(context.Background(), e)
}

func (f *Fixture[S]) check(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Errorf("saga %s: %v", f.memory.Saga.Name, err)
	}
}
