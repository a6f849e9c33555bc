package library

import (
	"context"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/expr"
	"github.com/processord/processord/internal/handlers"
	"github.com/processord/processord/internal/node"
	"github.com/processord/processord/internal/processor"
	"github.com/processord/processord/internal/txguard"
)

// Attach adds the program to a node whose configuration it has configured.
func (p *Program) Attach(n *node.Node) error {
	if !p.node.CompareAndSwap(nil, n) {
		return errors.New("the app has been started before; make a new one for each node")
	}
	for _, c := range p.casts {
		n.Views[c.Stream].AddCast(c.From, c.To, func(_ context.Context, payload []byte) ([]byte, error) { return c.Run(payload) })
	}
	for _, proc := range p.processors {
		switch {
		case proc.Saga != nil:
			proc.Saga.Attach(n, n.Processors[proc.Name])
		case !proc.Subscriber:
			proc.attach(n, n.Processors[proc.Name])
		}
	}
	n.Around = p.around
	return nil
}

func (proc *Processor) attach(n *node.Node, def *processor.Definition) {
	for _, h := range proc.handlers {
		def.Handlers = append(def.Handlers, handlers.Handler{Label: h.label, Types: h.Types, Replay: h.Replay, Action: proc.action(h)})
	}
	if s := proc.Sequencing; s != nil && s.Key != nil {
		def.SetSequencing(n.Config(), processor.Sequencing{
			Spelling: "function " + s.Name, Reads: expr.AllFields &^ (expr.FieldPosition | expr.FieldReplay),
			Key: func(_ context.Context, e *event.Event) (string, bool, error) {
				key, err := s.keyOf(e)
				return key, true, err
			},
		})
	}
	if proc.OnReset != nil {
		proc.attachReset(n, def)
	}
	if proc.OnError != nil {
		def.OnError = func(ctx context.Context, e *event.Event, attempts int, cause error) (decision error) {
			broken := Safely(func() error {
				decision = proc.OnError(ctx, e, attempts, cause)
				return nil
			})
			if broken != nil {
				return &handlers.Error{Err: fmt.Errorf("%w; then the error handler failed: %w", cause, broken), Verdict: handlers.Unavailable}
			}
			return decision
		}
	}
}

// keyOf hides what may differ when the same event is read again.
func (s *Sequencing) keyOf(e *event.Event) (key string, err error) {
	stable := *e
	stable.Position, stable.Replay = 0, false
	err = Safely(func() (err error) {
		key, err = s.Key(&stable)
		return err
	})
	if err != nil {
		return "", fmt.Errorf("sequencing key %s: %w", s.Name, err)
	}
	return key, nil
}

func (proc *Processor) callOf(h *Handler, events []*event.Event) Call {
	return Call{Processor: proc.Name, Handler: h.Name, Origin: h.origin, Events: events, Run: h.Run}
}

func (proc *Processor) action(h *Handler) handlers.Action {
	batch := func(ctx context.Context, tx *handlers.Tx, events []*event.Event) error {
		return proc.program.InBatch(ctx, tx, proc.callOf(h, events), false)
	}
	if h.Batch {
		// A command is sent or held back by whether its cause is a replay, so one call must not have both kinds.
		return handlers.Action{Interactive: true, Batch: func(ctx context.Context, tx *handlers.Tx, events []*event.Event) (err error) {
			for err == nil && len(events) > 0 {
				n := 1
				for n < len(events) && events[n].Replay == events[0].Replay {
					n++
				}
				err, events = batch(ctx, tx, events[:n]), events[n:]
			}
			return err
		}}
	}
	return handlers.Action{Interactive: true, Each: func(ctx context.Context, tx *handlers.Tx, e *event.Event) error {
		return batch(ctx, tx, []*event.Event{e})
	}}
}

func (proc *Processor) attachReset(n *node.Node, def *processor.Definition) {
	configured := def.OnReset
	def.ResetIsPartial = proc.PartialReset && (configured == nil || def.ResetIsPartial)
	def.OnReset = func(ctx context.Context, tx pgx.Tx, from int64) error {
		if configured != nil {
			if err := configured(ctx, tx, from); err != nil {
				return err
			}
		}
		return txguard.Sealed(ctx, n.DB, tx, func() error {
			return lend(proc.program.Context(ctx), tx, func(ctx context.Context, tx pgx.Tx) error { return proc.OnReset(ctx, tx, from) })
		})
	}
}
