package processor

import (
	"context"
	"errors"
	"time"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/handlers"
	"github.com/processord/processord/internal/retry"
	"github.com/processord/processord/internal/tokenstore"
)

// quietFailures is how often something may fail through nobody's fault before operators hear of it.
const quietFailures = 6

// ledger is the part of a batch's transaction that differs between new events and dead letters.
type ledger struct {
	fence func(tasks []task) tokenstore.Fence
	write func(p *database.Pipeline, tasks []task)
}

// attempt commits some of items, from the first on, or finds that the first fails.
// Its error ends the worker.
func (w *worker) attempt(ctx context.Context, items []item, l ledger) (done []task, failed *fault, err error) {
	for troubles := 0; w.stopping.Err() == nil; {
		tasks := w.match(ctx, items[:min(len(items), w.limit)])
		if len(tasks) == 0 {
			failed, w.fault = w.fault, nil
			w.found()
			return nil, failed, w.stopping.Err()
		}
		last := tasks[len(tasks)-1].Position
		done, err := w.execute(ctx, tasks, l)
		if len(done) > 0 {
			return done, nil, nil
		}
		f, blamed := errors.AsType[*fault](err)
		switch {
		case err == nil:
		case ctx.Err() != nil, !blamed && database.IsStale(err):
			return nil, nil, err
		case blamed && f.position == 0 && len(tasks) > 1:
			w.halve(len(tasks), last)
		case blamed:
			if w.fault = f; f.position == 0 {
				f.position = last
			}
		default:
			w.metrics.Retries.Inc()
			w.noteDeadlock(err, len(tasks))
			// Smaller batches hold fewer locks, so they meet other transactions less often.
			w.limit = max(len(tasks)/2, 1)
			if troubles++; troubles == quietFailures {
				return nil, &fault{position: tasks[0].Position, err: &handlers.Error{Err: err, Verdict: handlers.Unavailable}, brief: true}, nil
			}
			_ = retry.Sleep(w.stopping, trouble.Delay(troubles))
		}
	}
	return nil, nil, w.stopping.Err()
}

// execute runs a batch and returns the tasks that it has committed. An error that is
// an event's fault is a *fault.
func (w *worker) execute(ctx context.Context, tasks []task, l ledger) ([]task, error) {
	// A batch that has yet to begin gives way to a stop. One that has called out must be recorded.
	var took time.Duration
	turn := w.stopping
	if w.outsideOnly {
		start := time.Now()
		if tasks = w.deliver(ctx, tasks); len(tasks) == 0 {
			return nil, ctx.Err()
		}
		turn, took = ctx, time.Since(start)
	}
	leave := func() {}
	if len(tasks) >= largeBatch && !w.outsideOnly {
		var err error
		if leave, err = w.DB.Crowd.Join(turn); err != nil {
			return nil, err
		}
	}
	defer leave()
	p, release, err := w.beginBatch(turn)
	if err != nil {
		return nil, err
	}
	start := time.Now()
	tx := &handlers.Tx{Pipeline: p, Segment: w.claim.Segment, Processor: w.claim.Processor}
	tasks, err = w.transact(ctx, tx, tasks, l)
	release()
	if err != nil {
		return nil, err
	}
	took += time.Since(start)
	w.succeeded(len(tasks), tasks[len(tasks)-1].Position, took)
	w.metrics.BatchSeconds.Observe(took.Seconds())
	count := handled(tasks)
	w.tally += int64(count)
	w.metrics.Handled.Add(float64(count))
	if len(w.delivered) > 0 {
		for i := range tasks {
			delete(w.delivered, tasks[i].Position)
		}
	}
	w.def.Committed()
	w.alarm.known = w.alarm.known && !tx.Concerned
	w.afterCommit(ctx, tx.After)
	return tasks, nil
}
