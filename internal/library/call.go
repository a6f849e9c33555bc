package library

import (
	"context"
	"errors"
	"fmt"
	"path"
	"runtime"
	"strings"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/handlers"
	"github.com/processord/processord/internal/txguard"
)

// undoTimeout bounds a rollback whose context has ended.
const undoTimeout = 2 * time.Second

// Call is one run of a handler.
type Call struct {
	Processor, Handler string
	// Origin stands for the handler in the ids of what it publishes.
	Origin string
	// Events is never empty.
	Events []*event.Event
	Run    func(ctx context.Context, tx pgx.Tx, events []*event.Event) error
}

// Interceptor stands around a call. It passes next those of the call's events that are to be handled.
type Interceptor func(ctx context.Context, tx pgx.Tx, call Call, next func(context.Context, []*event.Event) error) error

// Safely turns a panic of fn into an error that says where it was raised.
func Safely(fn func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v%s", cause, panicSite())
		}
	}()
	return fn()
}

func panicSite() string {
	var callers [16]uintptr
	frames := runtime.CallersFrames(callers[:runtime.Callers(3, callers[:])])
	for {
		frame, more := frames.Next()
		if !strings.HasPrefix(frame.Function, "runtime.") && !strings.HasPrefix(frame.Function, "internal/") {
			return fmt.Sprintf(" (in %s, %s:%d)", path.Base(frame.Function), path.Base(frame.File), frame.Line)
		}
		if !more {
			return ""
		}
	}
}

// lend runs users' code in a sealed transaction.
func lend(ctx context.Context, tx pgx.Tx, fn func(context.Context, pgx.Tx) error) error {
	return txguard.Lend(ctx, tx, func(tx pgx.Tx) error { return Safely(func() error { return fn(ctx, tx) }) })
}

// invoke runs a call through the interceptors. What it asks of the commit is added to into, if it succeeds.
func (p *Program) invoke(ctx context.Context, tx pgx.Tx, call Call, into *hooks, depth int) error {
	s := scope{
		backend: p, events: call.Events, cause: call.Events[len(call.Events)-1],
		origin: [2]string{call.Processor, call.Origin}, drawn: &counters{}, depth: depth,
	}
	if into != nil {
		s.hooks = &hooks{}
		defer s.hooks.closed.Store(true)
	}
	err := lend(s.in(ctx), tx, func(ctx context.Context, tx pgx.Tx) error { return intercept(ctx, tx, call, p.interceptors) })
	if err == nil && into != nil {
		into.adopt(s.hooks)
	}
	return err
}

func intercept(ctx context.Context, tx pgx.Tx, call Call, interceptors []Interceptor) error {
	switch {
	case len(call.Events) == 0:
		return nil
	case len(interceptors) == 0:
		// So an interceptor sees a panic as the failure that it is.
		return Safely(func() error { return call.Run(ctx, tx, call.Events) })
	}
	return interceptors[0](ctx, tx, call, func(ctx context.Context, events []*event.Event) error {
		inner := call
		inner.Events = events
		return intercept(ctx, tx, inner, interceptors[1:])
	})
}

// InBatch runs a call in a batch's transaction. With apart it gets a savepoint, and
// a failure that has a verdict leaves the transaction as it was.
func (p *Program) InBatch(ctx context.Context, batch *handlers.Tx, call Call, apart bool) error {
	tx, err := batch.Open(ctx, p.node.Load().DB)
	if err != nil {
		return err
	}
	var asked hooks
	if apart {
		err = inSavepoint(ctx, tx, func(tx pgx.Tx) error { return p.invoke(ctx, tx, call, &asked, 0) })
	} else {
		err = p.invoke(ctx, tx, call, &asked, 0)
	}
	if err == nil {
		p.handOver(batch, &asked)
	}
	return err
}

func (p *Program) handOver(batch *handlers.Tx, asked *hooks) {
	batch.Ended = batch.Ended || asked.ended
	for _, fn := range asked.before {
		batch.Before = append(batch.Before, handlers.Hook{Mark: batch.Marked(), Run: func(ctx context.Context) error {
			tx, err := batch.Open(ctx, p.node.Load().DB)
			if err != nil {
				return err
			}
			more := &hooks{}
			defer more.closed.Store(true)
			err = lend(scope{backend: p, hooks: more}.in(ctx), tx, fn)
			p.handOver(batch, more)
			return err
		}})
	}
	for _, fn := range asked.after {
		batch.After = append(batch.After, func(ctx context.Context) { p.afterCommit(ctx, fn) })
	}
}

func (p *Program) afterCommit(ctx context.Context, fn func(context.Context)) {
	err := Safely(func() error {
		fn(scope{backend: p}.in(ctx))
		return nil
	})
	if err != nil {
		p.node.Load().Logger().Error("a function failed after the commit", "error", hclog.Quote(err.Error()))
	}
}

// inSavepoint undoes fn's work if it fails. If that cannot be done, the error loses
// any verdict, since the transaction is of no more use.
func inSavepoint(ctx context.Context, tx pgx.Tx, fn func(pgx.Tx) error) error {
	savepoint, err := tx.Begin(ctx)
	if err != nil {
		return err
	}
	if err = fn(savepoint); err == nil {
		return savepoint.Commit(ctx)
	}
	if ctx.Err() != nil {
		// The work must go even so, or the caller could still commit it.
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(context.WithoutCancel(ctx), undoTimeout)
		defer cancel()
	}
	if savepoint.Rollback(ctx) == nil {
		return err
	}
	if conn := tx.Conn(); conn != nil && conn.PgConn().IsBusy() {
		// Open rows keep the rollback out, and once closed would let the work be committed.
		_ = conn.Close(ctx)
	}
	if verdict, _ := handlers.VerdictOf(err); verdict != handlers.ByPolicy {
		return errors.New(database.Message(err))
	}
	return err
}

// Transact runs fn in a transaction of the node's, with the hooks that it asks for.
func (p *Program) Transact(ctx context.Context, fn func(context.Context, pgx.Tx) error) error {
	if s := scopeOf(ctx); s.backend == Backend(p) && s.hooks != nil && !s.hooks.closed.Load() {
		return errors.New("Transact was called within a handler or another Transact, which could wait for its own connection; use the transaction at hand")
	}
	return p.transact(ctx, func(tx pgx.Tx, asked *hooks) error { return lend(scope{backend: p, hooks: asked}.in(ctx), tx, fn) })
}

func (p *Program) transact(ctx context.Context, fn func(pgx.Tx, *hooks) error) error {
	n, err := p.Node()
	if err != nil {
		return err
	}
	asked := &hooks{}
	err = n.DB.Work.InTx(ctx, func(c *database.Conn) error {
		defer asked.closed.Store(true)
		return txguard.Sealed(ctx, n.DB, c.Tx(), func() error {
			err := fn(c.Tx(), asked)
			for i := 0; err == nil && i < len(asked.before); i++ {
				err = lend(scope{backend: p, hooks: asked}.in(ctx), c.Tx(), asked.before[i])
			}
			return err
		})
	})
	if err != nil {
		return err
	}
	for _, fn := range asked.after {
		p.afterCommit(ctx, fn)
	}
	return nil
}
