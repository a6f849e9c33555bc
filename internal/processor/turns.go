package processor

import (
	"context"
	"sync"
	"time"

	"github.com/processord/processord/internal/database"
)

const (
	// Turns are taken for shortestTurns, and for longer each time that deadlocks come straight back.
	shortestTurns = 10 * time.Second
	longestTurns  = 10 * time.Minute
)

// turns has a runner's segments run one batch at a time for a while after a deadlock.
// Postgres takes a second to notice each, so batches that keep meeting on the same
// rows get next to nothing done side by side.
type turns struct {
	// token is held for a batch. Waiting for it here takes no connection from other processors.
	token chan struct{}

	lock   sync.Mutex
	until  time.Time
	period time.Duration
}

func newTurns() *turns { return &turns{token: make(chan struct{}, 1)} }

// deadlocked begins a period of turns and returns its length, or zero if one is under way.
func (t *turns) deadlocked(now time.Time) time.Duration {
	t.lock.Lock()
	defer t.lock.Unlock()
	switch {
	case now.Before(t.until):
		return 0
	case now.Before(t.until.Add(shortestTurns)):
		t.period = min(4*t.period, longestTurns)
	default:
		t.period = shortestTurns
	}
	t.until = now.Add(t.period)
	return t.period
}

// take waits for the turn if turns are being taken. Whoever has taken it must give it back.
func (t *turns) take(ctx context.Context) (taken bool, err error) {
	t.lock.Lock()
	due := time.Now().Before(t.until)
	t.lock.Unlock()
	if !due {
		return false, nil
	}
	select {
	case t.token <- struct{}{}:
		return true, nil
	case <-ctx.Done():
		return false, ctx.Err()
	}
}

func (t *turns) giveBack() { <-t.token }

// noteDeadlock takes a lock timeout for a deadlock that Postgres had no time to find, unless
// the batch is down to one event: in its turn, that would keep all waiting for someone else's lock.
func (w *worker) noteDeadlock(err error, events int) {
	if !database.IsDeadlock(err) && (!database.IsLockTimeout(err) || events == 1) {
		return
	}
	if period := w.turns.deadlocked(time.Now()); period > 0 {
		w.Logger.Warn("batches have deadlocked or timed out on a lock, so segments take turns for a while", "period", period)
	}
}

// beginBatch begins a batch's transaction, in its turn if turns are being taken. The caller must release it.
func (w *worker) beginBatch(ctx context.Context) (p *database.Pipeline, release func(), err error) {
	taken, err := w.turns.take(ctx)
	if err != nil {
		return nil, nil, err
	}
	p, err = w.DB.Work.Pipeline(ctx)
	switch {
	case !taken:
		return p, func() { p.Close() }, err
	case err != nil:
		w.turns.giveBack()
		return nil, nil, err
	}
	p.Mark(ownMark)
	w.writer.AwaitTurn(p, w.claim)
	return p, func() {
		p.Close()
		w.turns.giveBack()
	}, nil
}
