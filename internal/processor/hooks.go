package processor

import (
	"context"
	"fmt"
	"time"

	"github.com/processord/processord/internal/handlers"
	"github.com/processord/processord/internal/segments"
)

// keep cuts the batch in hand down to its first n tasks.
func (b *batch) keep(n int) {
	if n < len(b.tasks) {
		first := b.tasks[n].first
		clear(b.calls[first:])
		clear(b.tasks[n:])
		b.tasks, b.calls = b.tasks[:n], b.calls[:first]
	}
}

func beforeCommit(dog *watchdog, tx *handlers.Tx) (mark int, err error) {
	for i := 0; i < len(tx.Before); i++ {
		hook := tx.Before[i]
		tx.Mark(hook.Mark)
		if err := dog.stop(hook.Run(dog.start())); err != nil {
			return hook.Mark, fmt.Errorf("before the commit: %w", err)
		}
	}
	tx.Mark(ownMark)
	tx.Unseal()
	return ownMark, nil
}

func (w *worker) afterCommit(ctx context.Context, hooks []func(context.Context)) {
	for _, hook := range hooks {
		ctx, cancel := context.WithTimeout(ctx, w.def.Config.Timeout)
		hook(ctx)
		cancel()
	}
}

// consult returns what should come of a failure, after the processor's own error handler has had its say.
func (w *worker) consult(ctx context.Context, it item, f *fault) (handlers.Verdict, time.Duration) {
	asked, after := handlers.VerdictOf(f.err)
	if w.def.OnError != nil && asked != handlers.Unavailable && !it.everywhere {
		attempts := 1
		if w.failure.Position == it.Position {
			attempts += w.failure.Attempts
		}
		ctx, cancel := context.WithTimeout(ctx, w.def.Config.Timeout)
		defer cancel()
		if err := w.def.OnError(ctx, it.Event, attempts, f.err); err != nil {
			f.err = err
			asked, after = handlers.VerdictOf(err)
		}
	}
	if w.def.Broadcast && (asked == handlers.DeadLetter || asked == handlers.Skip) {
		// Either would take the event from all that it concerns, on the word of one.
		return handlers.ByPolicy, after
	}
	return asked, after
}

// copyFor gives a segment a broadcast event of its own, since each marks replays for itself.
func (it item) copyFor(s segments.Segment) item {
	it.Event, it.hash = new(*it.Event), uint64(s.ID)
	return it
}
