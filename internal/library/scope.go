package library

import (
	"context"
	"errors"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/eventlog"
)

// Backend is where the publishing and the commands of users' code end up: a Program, or a Recorder in tests.
type Backend interface {
	Publish(ctx context.Context, tx pgx.Tx, stream string, messages []Message) (ids []string, err error)
	Load(ctx context.Context, tx pgx.Tx, a Aggregate) error
	Send(ctx context.Context, tx pgx.Tx, c Command) error
}

// scope is what a context knows of the code that it was given to.
type scope struct {
	backend Backend
	// The rest is zero outside a handler, except that Transact has hooks.
	hooks *hooks
	// cause is one of events.
	events []*event.Event
	cause  *event.Event
	origin [2]string
	drawn  *counters
	// depth counts the subscribers that it runs within.
	depth int
}

// hooks are gathered apart from the batch's, so that a call that is undone leaves none behind.
type hooks struct {
	before []func(context.Context, pgx.Tx) error
	after  []func(context.Context)
	ended  bool
	closed atomic.Bool
}

func (h *hooks) adopt(inner *hooks) {
	h.before, h.after, h.ended = append(h.before, inner.before...), append(h.after, inner.after...), h.ended || inner.ended
}

type scopeKey struct{}

func scopeOf(ctx context.Context) scope {
	s, _ := ctx.Value(scopeKey{}).(scope)
	return s
}

func (s scope) in(ctx context.Context) context.Context { return context.WithValue(ctx, scopeKey{}, s) }

// Context returns ctx with the program in it. That of one of its handlers stays as it is.
func (p *Program) Context(ctx context.Context) context.Context {
	if scopeOf(ctx).backend == Backend(p) {
		return ctx
	}
	return scope{backend: p}.in(ctx)
}

// ProgramOf returns the program of a context from Context.
func ProgramOf(ctx context.Context) *Program {
	p, _ := scopeOf(ctx).backend.(*Program)
	return p
}

// BackendOf returns what serves the context's publishing and commands.
func BackendOf(ctx context.Context) (Backend, error) {
	if b := scopeOf(ctx).backend; b != nil {
		return b, nil
	}
	return nil, errors.New("the context belongs to no app; pass on the one that the handler was given, or use App.Context")
}

// CausedBy makes the handler's event of that stream and id the cause of what is published with the result.
func CausedBy(ctx context.Context, stream, id string, position int64) context.Context {
	s := scopeOf(ctx)
	for _, e := range s.events {
		if e.Position == position && e.ID == id && e.Stream == stream {
			s.cause = e
			return s.in(ctx)
		}
	}
	return ctx
}

// nextID returns the same ids whenever a handler handles an event, or "" outside one.
// How they are derived is part of the storage format.
func (s scope) nextID(stream string) string {
	if s.cause == nil {
		return ""
	}
	n := s.drawn.next(stream, s.cause.Identity)
	return eventlog.DerivedID(event.NewIdentity(stream, s.origin[0], s.origin[1], string(s.cause.Identity[:]), strconv.Itoa(n)))
}

// counters count what one call has published, for each stream and cause, so that ids do not depend on how batches fall.
type counters struct {
	mu     sync.Mutex
	counts map[counter]int
}

type counter struct {
	stream string
	cause  event.Identity
}

func (c *counters) next(stream string, cause event.Identity) int {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.counts == nil {
		c.counts = map[counter]int{}
	}
	c.counts[counter{stream, cause}]++
	return c.counts[counter{stream, cause}]
}

func hooksOf(ctx context.Context) (*hooks, error) {
	if h := scopeOf(ctx).hooks; h != nil && !h.closed.Load() {
		return h, nil
	}
	return nil, errors.New("the context is not that of a running handler or of App.Transact, so the commit is not processord's to make")
}

// EndBatch makes the event in hand the last of its batch.
func EndBatch(ctx context.Context) {
	if h, err := hooksOf(ctx); err == nil {
		h.ended = true
	}
}

// BeforeCommit has fn run after the transaction's other work.
func BeforeCommit(ctx context.Context, fn func(context.Context, pgx.Tx) error) error {
	h, err := hooksOf(ctx)
	if err == nil {
		s := scopeOf(ctx)
		h.before = append(h.before, func(ctx context.Context, tx pgx.Tx) error {
			// What it publishes has the handler's cause, and the hooks that it adds go to whoever runs it.
			s.hooks = scopeOf(ctx).hooks
			return fn(s.in(ctx), tx)
		})
	}
	return err
}

// AfterCommit has fn run once the transaction has committed.
func AfterCommit(ctx context.Context, fn func(context.Context)) error {
	h, err := hooksOf(ctx)
	if err == nil {
		h.after = append(h.after, fn)
	}
	return err
}
