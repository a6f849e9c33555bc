package processor

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/handlers"
	"github.com/processord/processord/internal/retry"
	"github.com/processord/processord/internal/tokenstore"
)

const (
	// longestAlarm bounds how long the node's clock stands in for the database's.
	longestAlarm = 10 * time.Second
	// alarmPause is the wait of a deadline for events that are in the log and not yet in the queue.
	alarmPause = 20 * time.Millisecond
)

// Deadline is work that a segment does at a time, between two events.
type Deadline struct {
	// Label names it to operators.
	Label string
	// Hash is that of the key it belongs to.
	Hash uint64
	// Due and Now are by the database's clock.
	Due, Now time.Time
	// Fire does the work and removes the deadline.
	Fire func(ctx context.Context, tx *handlers.Tx) error
}

// alarm is what a worker remembers of its segment's next deadline. Only the worker's
// own transactions change deadlines, so it looks again after those and not otherwise.
type alarm struct {
	known bool
	next  *Deadline
	// rings is nil unless there is a next one.
	rings    <-chan time.Time
	attempts int
	// troubles counts the failures that were nobody's fault.
	troubles int
}

func (w *worker) runWithDeadlines(ctx context.Context) error {
	for {
		if err := w.setAlarm(); err != nil {
			return err
		}
		items, end := w.peek()
		if w.stopping.Err() != nil {
			w.pass(ctx, []*worker{w})
			return nil
		}
		// An event that entered the log before a deadline was due comes first, however far behind the segment is.
		if next := w.alarm.next; next != nil {
			if late := slices.IndexFunc(items, func(it item) bool { return it.LoggedAt.After(next.Due) }); late >= 0 {
				items, end = items[:late], horizon{}
			}
		}
		var err error
		if len(items) > 0 {
			err = w.step(ctx, items, end)
		} else {
			err = w.ring(ctx)
		}
		if err != nil {
			return err
		}
	}
}

func (w *worker) setAlarm() error {
	if w.alarm.known {
		return nil
	}
	return w.persist(func() error {
		return w.DB.Work.Do(w.stopping, func(c *database.Conn) error {
			next, err := w.def.NextDeadline(w.stopping, c, w.claim)
			if w.alarm.known, w.alarm.next, w.alarm.rings = err == nil, next, nil; next != nil {
				w.alarm.rings = time.After(min(next.Due.Sub(next.Now), longestAlarm))
			}
			if err == nil && (next == nil || next.Due.After(next.Now)) {
				// A failing deadline is gone if an attempt committed whose answer was lost.
				w.setOpen(true)
			}
			return err
		})
	})
}

// ring fires the next deadline if its time has come, and deals with its failure.
func (w *worker) ring(ctx context.Context) error {
	w.mu.Lock()
	fence, passed := tokenstore.Fence{Claim: w.claim, From: w.position, Below: noStop, Handled: w.tally}, w.fed.position
	if len(w.items) > 0 {
		passed = w.items[0].Position - 1
	}
	w.mu.Unlock()
	p, err := w.DB.Work.Pipeline(w.stopping)
	if err != nil {
		return err
	}
	tx := &handlers.Tx{Pipeline: p, Segment: w.claim.Segment, Processor: w.claim.Processor}
	w.writer.Lock(p, fence, w.def.Config.Timeout)
	fired, err := w.fire(ctx, tx, passed)
	if err != nil && !ranOutOfTime(err) {
		err = p.Blame(err)
	}
	p.Close()
	w.alarm.known = false
	switch {
	case ctx.Err() != nil || database.IsStale(err):
		return errors.Join(ctx.Err(), err)
	case database.IsTransient(err) && w.alarm.troubles < quietFailures:
		w.alarm.troubles++
		w.metrics.Retries.Inc()
		return retry.Sleep(w.stopping, 10*trouble.Min)
	case err != nil:
		return w.failDeadline(ctx, fence, err)
	case !fired:
		return retry.Sleep(w.stopping, alarmPause)
	}
	if w.alarm.attempts > 0 || w.failure.Position != 0 {
		w.logger.Info("segment has recovered")
		w.Changed()
	}
	w.tally++
	w.alarm.attempts, w.alarm.troubles, w.failure = 0, 0, tokenstore.Failure{}
	w.setOpen(true)
	w.def.Committed()
	w.afterCommit(ctx, tx.After)
	return nil
}

// fire reads the deadline again under the fence. All events up to passed have been handled.
func (w *worker) fire(ctx context.Context, tx *handlers.Tx, passed int64) (fired bool, err error) {
	c, err := tx.Conn(ctx)
	if err != nil {
		return false, err
	}
	next, err := w.def.NextDeadline(ctx, c, w.claim)
	if err != nil || next == nil || next.Due.After(next.Now) {
		return false, err
	}
	beyond, err := eventlog.CountBeyond(ctx, c, w.streams, passed)
	if err != nil || beyond[0].LoggedAt != nil && !beyond[0].LoggedAt.After(next.Due) {
		w.setOpen(true)
		return false, err
	}
	w.alarm.next = next
	if err := tokenstore.Stall(ctx, c, w.claim, tokenstore.Failure{}); err != nil {
		return false, err
	}
	dog := newWatchdog(ctx, w.def.Config.Timeout)
	defer dog.close()
	if err := dog.stop(next.Fire(dog.start(), tx)); err != nil {
		return false, err
	}
	if _, err := beforeCommit(dog, tx); err != nil {
		return false, err
	}
	// The count lets later fences notice a failover that has lost this commit.
	w.writer.Move(tx.Pipeline, w.claim, 0, 1)
	return true, tx.Commit(ctx)
}

// failDeadline holds the segment up, as a failing event does.
func (w *worker) failDeadline(ctx context.Context, fence tokenstore.Fence, cause error) error {
	w.metrics.Retries.Inc()
	// A token that passed other events would no longer show the failure.
	w.setOpen(false)
	w.alarm.attempts++
	next := w.alarm.next
	failure := tokenstore.Failure{Hash: next.Hash, EventID: next.Label, Attempts: w.alarm.attempts, Cause: (&fault{err: cause}).cause()}
	p, err := w.DB.Work.Pipeline(ctx)
	if err != nil {
		return err
	}
	w.writer.Lock(p, fence, time.Minute)
	c, err := p.Conn(ctx)
	if err == nil {
		err = tokenstore.Stall(ctx, c, w.claim, failure)
	}
	if err == nil {
		err = p.Commit(ctx)
	}
	if p.Close(); err != nil {
		return err
	}
	if failure.Attempts == 1 {
		w.logger.Error("deadline is failing", "deadline", hclog.Quote(next.Label), "error", hclog.Quote(failure.Cause))
		w.Changed()
	}
	policy := w.def.Config.Retry
	delay := retry.Backoff{Min: policy.Backoff, Max: policy.MaxBackoff}.Delay(failure.Attempts)
	if asked, after := handlers.VerdictOf(cause); asked == handlers.Retry {
		delay = after
	}
	return retry.Sleep(w.stopping, delay)
}

func (w *worker) setOpen(open bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.open != open {
		w.open, w.dry = open, false
		w.room.raise()
	}
}
