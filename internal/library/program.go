// Package library owns the machinery behind the public Go packages: what a program has
// registered, how that joins a node, and what happens around each call of users' code.
package library

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/node"
	"github.com/processord/processord/internal/processor"
)

// Program is all that one application adds to its configuration. It changes only before Configure.
type Program struct {
	processors   []*Processor
	casts        []Cast
	aggregates   []string
	interceptors []Interceptor
	dispatchers  []Dispatcher
	correlated   []string
	companions   []func(context.Context) error
	mistakes     []error

	frozen atomic.Bool
	node   atomic.Pointer[node.Node]
	// waiting holds the events of asynchronous subscribers.
	waiting waiting
}

// Processor is a processor or a subscriber, as far as code defines it.
type Processor struct {
	Name string
	// Streams is empty if the configuration names them.
	Streams []string
	Setup   string
	// Sequencing is nil to leave it to the configuration.
	Sequencing   *Sequencing
	OnReset      func(ctx context.Context, tx pgx.Tx, from int64) error
	PartialReset bool
	OnError      func(ctx context.Context, e *event.Event, attempts int, err error) error
	// Subscriber is true if it has no tokens, and runs when events are published.
	Subscriber, Async bool
	// Saga, if set, gives the definition its handlers.
	Saga Attacher

	program  *Program
	handlers []*Handler
}

// Attacher is a saga's engine, whose package builds on this one.
type Attacher interface {
	Attach(*node.Node, *processor.Definition)
}

// Sequencing is a policy of the configuration, or else a named function.
type Sequencing struct {
	Policy, Name string
	Key          func(*event.Event) (string, error)
}

// Handler is a function for the events of some types.
type Handler struct {
	// Name may be empty.
	Name          string
	Types         []string
	Replay, Batch bool
	// Run gets one event, unless Batch is set.
	Run func(ctx context.Context, tx pgx.Tx, events []*event.Event) error

	// origin stands for the handler in the ids of what it publishes.
	origin, label string
}

// Cast turns the payloads of one type of a stream into another.
type Cast struct {
	Stream, From, To string
	Run              func(payload []byte) ([]byte, error)
}

// Dispatcher may change a message before it is published.
type Dispatcher func(ctx context.Context, stream string, m *Message) error

func (p *Program) mustBeOpen() {
	if p.frozen.Load() {
		panic("processord: the app has been started; register everything before that")
	}
}

// Refuse notes a mistake, which Configure reports together with all others.
func (p *Program) Refuse(format string, args ...any) {
	p.mustBeOpen()
	p.mistakes = append(p.mistakes, fmt.Errorf(format, args...))
}

// AddProcessor registers a processor, a saga or a subscriber.
func (p *Program) AddProcessor(proc *Processor) {
	p.mustBeOpen()
	proc.program = p
	if slices.ContainsFunc(p.processors, func(other *Processor) bool { return other.Name == proc.Name }) {
		p.Refuse("%s: the name is registered twice", proc)
		return
	}
	p.processors = append(p.processors, proc)
}

// AddCast registers a cast.
func (p *Program) AddCast(c Cast) {
	p.mustBeOpen()
	switch {
	case c.From == "" || c.To == "" || c.From == c.To:
		p.Refuse("stream %s: a cast needs two different event types, and has %q and %q", c.Stream, c.From, c.To)
	case slices.ContainsFunc(p.casts, func(o Cast) bool { return o.Stream == c.Stream && o.From == c.From && o.To == c.To }):
		p.Refuse("stream %s: the cast from %q to %q is registered twice", c.Stream, c.From, c.To)
	}
	p.casts = append(p.casts, c)
}

// AddAggregate notes that a stream holds aggregates.
func (p *Program) AddAggregate(stream string) {
	p.mustBeOpen()
	if slices.Contains(p.aggregates, stream) {
		p.Refuse("aggregate %s: it is registered twice; each kind of aggregate needs a stream of its own", stream)
		return
	}
	p.aggregates = append(p.aggregates, stream)
}

// AddInterceptor registers a handler interceptor, inside those before it.
func (p *Program) AddInterceptor(i Interceptor) {
	p.mustBeOpen()
	p.interceptors = append(p.interceptors, i)
}

// AddDispatcher registers a dispatch interceptor, after those before it.
func (p *Program) AddDispatcher(d Dispatcher) {
	p.mustBeOpen()
	p.dispatchers = append(p.dispatchers, d)
}

// AddCorrelation names further metadata that passes from cause to consequence.
func (p *Program) AddCorrelation(keys ...string) {
	p.mustBeOpen()
	p.correlated = append(p.correlated, keys...)
}

// AddCompanion registers a function that runs beside the node.
func (p *Program) AddCompanion(fn func(context.Context) error) {
	p.mustBeOpen()
	p.companions = append(p.companions, fn)
}

// Processors returns what has been registered.
func (p *Program) Processors() []*Processor { return p.processors }

// Empty reports whether the program adds nothing to the plain daemon.
func (p *Program) Empty() bool {
	return len(p.processors)+len(p.casts)+len(p.aggregates)+len(p.companions)+len(p.mistakes) == 0
}

var errNotStarted = errors.New("the app has not been started")

// Node returns the node that the program is attached to.
func (p *Program) Node() (*node.Node, error) {
	if n := p.node.Load(); n != nil {
		return n, nil
	}
	return nil, errNotStarted
}

func (proc *Processor) String() string {
	switch {
	case proc.Subscriber:
		return "subscriber " + proc.Name
	case proc.Saga != nil:
		return "saga " + proc.Name
	}
	return "processor " + proc.Name
}

// Refuse notes a mistake in the processor.
func (proc *Processor) Refuse(format string, args ...any) {
	proc.program.Refuse("%s: %s", proc, fmt.Sprintf(format, args...))
}

// Add appends a handler. One without a name is known by its types, so that adding a
// handler for another type does not change the ids of what this one publishes.
func (proc *Processor) Add(h *Handler) {
	proc.program.mustBeOpen()
	taken := func() bool {
		return slices.ContainsFunc(proc.handlers, func(other *Handler) bool { return other.origin == h.origin })
	}
	if h.origin = "go name " + h.Name; h.Name == "" {
		for h.origin = "go types " + strings.Join(h.Types, " "); taken(); {
			h.origin += "\x00"
		}
	} else if taken() {
		proc.Refuse("two handlers are named %s", h.Name)
	}
	h.label = processor.Label(len(proc.handlers), h.Name, "go")
	proc.handlers = append(proc.handlers, h)
}
