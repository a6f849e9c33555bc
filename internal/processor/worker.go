package processor

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/retry"
	"github.com/processord/processord/internal/tokenstore"
)

// worker handles the events of one segment under one claim. When it finds that what
// it remembers is stale it ends, and Sync starts another from what the database says.
type worker struct {
	*Runner
	claim  tokenstore.Claim
	logger hclog.Logger
	// stopping ends when the worker should take no further batch.
	stopping context.Context //nolint:containedctx // It is the worker's life.
	stop     context.CancelFunc
	// yielding is set before a stop that leaves the claim as it is, so the batch in hand can still commit.
	yielding atomic.Bool
	queue

	// The rest belongs to the worker's goroutine.
	sizer
	batch batch
	alarm alarm
	// fault is that of an event that has yet to reach the head of the queue.
	fault *fault
	// verdict is what on_error has decided for the event at the head.
	verdict *verdict
	// failure is what the token says; waits counts all attempts at that event here.
	failure tokenstore.Failure
	waits   int
	// excused is the position of the last event that got an attempt for free.
	excused int64
	// parked holds the hashes that have dead letters, of which there are letters.
	parked  map[uint64]bool
	letters int
	// tally is the token's count of what it has handled, as of the last commit that is known.
	tally int64
	// delivered counts, by position, the calls of events that need not be repeated outside.
	delivered map[int64]int
}

func (w *worker) run(ctx context.Context) {
	err := w.load(ctx)
	if err == nil && w.def.NextDeadline != nil {
		err = w.runWithDeadlines(ctx)
	}
	for err == nil && w.def.NextDeadline == nil {
		items, end := w.peek()
		if len(items) == 0 {
			// Level tokens let the next configuration have another key.
			w.pass(ctx, []*worker{w})
			break
		}
		err = w.step(ctx, items, end)
	}
	w.mu.Lock()
	w.open = false
	w.mu.Unlock()
	if err != nil && !database.IsStale(err) && w.stopping.Err() == nil {
		w.logger.Warn("segment is starting over", "error", hclog.Quote(database.Message(err)))
		_ = retry.Sleep(w.stopping, trouble.Max)
	}
}

// load reads where the segment stands, and first retries the dead letters that are marked for it.
func (w *worker) load(ctx context.Context) error {
	w.sizer = newSizer(w.def.Config.BatchSize, w.perEvent)
	for {
		var (
			token   tokenstore.Token
			backlog tokenstore.Backlog
		)
		err := w.persist(func() error {
			return w.DB.Work.Do(w.stopping, func(c *database.Conn) (err error) {
				if token, err = tokenstore.Load(ctx, c, w.claim); err == nil {
					backlog, err = tokenstore.BacklogOf(ctx, c, w.claim)
				}
				return err
			})
		})
		if err != nil {
			return err
		}
		if w.tally = token.Handled; !backlog.Retry {
			w.begin(token, backlog)
			return nil
		}
		if err := w.retryLetters(ctx); err != nil {
			return err
		}
	}
}

func (w *worker) begin(token tokenstore.Token, backlog tokenstore.Backlog) {
	w.failure, w.waits, w.letters, w.parked = token.Failure, token.Failure.Attempts, backlog.Letters, map[uint64]bool{}
	for _, hash := range backlog.Hashes {
		w.parked[uint64(hash)] = true
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.opens++
	w.opened = w.opens
	w.open, w.position, w.fed, w.touched = true, token.Position, horizon{position: token.Position}, time.Now()
	w.replayUntil, w.stopAt, w.owes = token.ReplayUntil, token.StopAt, backlog.Owes
	w.room.raise()
}

// persist repeats fn while the database is in passing trouble.
func (w *worker) persist(fn func() error) error {
	for failures := 1; ; failures++ {
		err := fn()
		if !database.IsTransient(err) {
			return err
		}
		if stopped := retry.Sleep(w.stopping, trouble.Delay(failures)); stopped != nil {
			return errors.Join(stopped, err)
		}
	}
}

// step commits as many of items as it can, or deals with the failure of the first.
func (w *worker) step(ctx context.Context, items []item, end horizon) error {
	w.mu.Lock()
	fence := tokenstore.Fence{Claim: w.claim, From: w.position, Below: items[0].Position, Handled: w.tally}
	w.mu.Unlock()
	reach := func(tasks []task) horizon {
		last := tasks[len(tasks)-1].item
		if len(tasks) == len(items) && end.position >= last.Position {
			return end
		}
		return horizon{position: last.Position, anchor: w.anchorOf(last)}
	}
	done, failed, err := w.attempt(ctx, items, ledger{
		fence: func(tasks []task) tokenstore.Fence {
			fence.Anchor = reach(tasks).anchor
			return fence
		},
		write: func(p *database.Pipeline, tasks []task) { w.record(p, tasks, reach(tasks).position) },
	})
	switch {
	case err != nil:
		return err
	case failed != nil:
		fence.Anchor = w.anchorOf(items[0])
		return w.fail(ctx, fence, items[0], failed)
	}
	w.settle(done)
	w.consume(len(done), reach(done).position)
	return nil
}

// record queues all that a batch changes besides its handlers' effects.
func (w *worker) record(p *database.Pipeline, tasks []task, position int64) {
	var owed []int64
	for i := range tasks {
		t := &tasks[i]
		if t.owed {
			owed = append(owed, t.Position)
		}
		if t.fate == park {
			w.writer.Park(p, w.claim, w.letterOf(t))
		}
	}
	if len(owed) > 0 {
		w.writer.Settle(p, w.claim, owed)
	}
	w.writer.Move(p, w.claim, position, handled(tasks))
}

// settle brings what the worker remembers in step with a commit.
func (w *worker) settle(tasks []task) {
	for i := range tasks {
		if t := &tasks[i]; t.fate == park {
			w.parked[t.hash] = true
			w.letters++
			w.metrics.Parked.Inc()
		}
	}
	switch first := &tasks[0]; {
	case w.verdict != nil && first.fate == park:
		w.logger.Error("parked an event as a dead letter", w.describe(first.item, w.verdict.cause)...)
	case w.verdict != nil && first.fate == skip:
		w.logger.Error("skipped an event", w.describe(first.item, w.verdict.cause)...)
		w.metrics.Skipped.Inc()
	case w.failure.Position != 0:
		w.logger.Info("segment has recovered")
	}
	if w.failure.Position != 0 {
		// A merge or a new key may have been waiting for this.
		w.Changed()
	}
	w.verdict, w.failure, w.waits = nil, tokenstore.Failure{}, 0
}

func (w *worker) describe(it item, cause string) []any {
	return []any{"stream", it.Stream, "event_id", hclog.Quote(it.ID), "position", it.Position, "error", hclog.Quote(cause)}
}
