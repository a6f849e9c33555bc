package library

import (
	"context"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/handlers"
	"github.com/processord/processord/internal/txguard"
)

// deepestSubscriber ends a chain of subscribers that publish to one another.
const deepestSubscriber = 32

func (proc *Processor) subscribes(stream string) bool {
	return proc.Subscriber && slices.Contains(proc.Streams, stream)
}

func (h *Handler) wants(eventType string) bool {
	return (&handlers.Handler{Types: h.Types}).Wants(eventType)
}

// notify runs the stream's subscribers in tx, which is a savepoint, and notes the events for the asynchronous ones.
func (p *Program) notify(ctx context.Context, tx pgx.Tx, stream string, events []*event.Event) error {
	n, s := p.node.Load(), scopeOf(ctx)
	if s.depth >= deepestSubscriber {
		return fmt.Errorf("subscribers have published to one another %d times over; they seem to be in a loop", s.depth)
	}
	for _, e := range events {
		if err := n.Views[stream].Apply(ctx, e); err != nil {
			return err
		}
	}
	// Noting them first keeps them ahead of what the subscribers publish.
	if err := p.postpone(ctx, n.DB.WrapTx(tx), stream, events); err != nil {
		return err
	}
	var asked *hooks
	if s.hooks != nil {
		asked = &hooks{}
	}
	err := txguard.Sealed(ctx, n.DB, tx, func() error {
		for _, proc := range p.processors {
			if proc.subscribes(stream) && !proc.Async {
				if err := proc.deliver(ctx, tx, events, asked, s.depth+1); err != nil {
					return fmt.Errorf("%s: %w", proc, err)
				}
			}
		}
		return nil
	})
	if err == nil && asked != nil {
		s.hooks.adopt(asked)
	}
	return err
}

// deliver gives events to a subscriber's handlers, in the order that a processor would.
func (proc *Processor) deliver(ctx context.Context, tx pgx.Tx, events []*event.Event, into *hooks, depth int) error {
	run := func(h *Handler, events []*event.Event) error {
		taken, err := proc.offer(ctx, h, events)
		if err == nil && len(taken) > 0 {
			err = proc.program.invoke(ctx, tx, proc.callOf(h, taken), into, depth)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", h.label, err)
		}
		return nil
	}
	for i := range len(events) + 1 {
		for _, h := range proc.handlers {
			var err error
			if i < len(events) && !h.Batch {
				err = run(h, events[i:i+1])
			} else if i == len(events) && h.Batch {
				err = run(h, events)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

func (proc *Processor) offer(ctx context.Context, h *Handler, events []*event.Event) (taken []*event.Event, err error) {
	for _, e := range events {
		if e, err = proc.program.node.Load().Views[e.Stream].Cast(ctx, e, h.wants); err != nil {
			return nil, err
		}
		if e != nil {
			taken = append(taken, e)
		}
	}
	return taken, nil
}
