package processor

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/handlers"
)

// A statement's mark is the index of its call. Beyond the calls come the handlers that take whole batches.
const ownMark = database.Unmarked - 1

// transact puts the fence, the handlers' effects and the token in one transaction.
// It returns the tasks that it has committed, which are fewer if a handler ends the batch.
func (w *worker) transact(ctx context.Context, tx *handlers.Tx, tasks []task, l ledger) ([]task, error) {
	p := tx.Pipeline
	p.Mark(ownMark)
	w.writer.Lock(p, l.fence(tasks), w.def.Config.Timeout)
	if !w.outsideOnly {
		dog := newWatchdog(ctx, w.def.Config.Timeout)
		defer dog.close()
		if mark, err := w.callEach(ctx, dog, tx, tasks); err != nil {
			return nil, w.blame(p, mark, err)
		}
		tasks = w.batch.tasks
		if mark, err := w.callBatches(ctx, dog, tx); err != nil {
			return nil, w.blame(p, mark, err)
		}
		if mark, err := beforeCommit(dog, tx); err != nil {
			return nil, w.blame(p, mark, err)
		}
	}
	p.Mark(ownMark)
	l.write(p, tasks)
	if err := p.Commit(ctx); err != nil {
		return nil, w.blame(p, ownMark, err)
	}
	return tasks, nil
}

func (w *worker) callEach(ctx context.Context, dog *watchdog, tx *handlers.Tx, tasks []task) (mark int, err error) {
	for i := range tasks {
		t := &tasks[i]
		concerned := tx.Concerned
		tx.Concerned = false
		for n, c := range t.calls {
			mark = t.first + n
			switch {
			case c.handler.Each == nil:
			case !c.handler.Outside:
				if err := makeWay(ctx, tx, c.handler); err != nil {
					return ownMark, err
				}
				tx.Mark(mark)
				err = dog.stop(c.handler.Each(dog.start(), tx, c.event))
			case n >= w.delivered[t.Position]:
				// The fence and the handlers before this one must have passed before anyone outside hears of the event.
				if err := errors.Join(tx.Flush(ctx), w.AwaitLease(ctx)); err != nil {
					return ownMark, err
				}
				if err = dog.stop(c.handler.Each(dog.start(), nil, c.event)); err == nil {
					w.delivered[t.Position] = n + 1
				}
			}
			if err != nil {
				return mark, err
			}
		}
		if w.def.Broadcast && !tx.Concerned {
			// Only segments that had something to do count the event as handled.
			t.calls, tx.Concerned = nil, concerned
		}
		if tx.Ended {
			w.batch.keep(i + 1)
			break
		}
	}
	return ownMark, nil
}

func (w *worker) callBatches(ctx context.Context, dog *watchdog, tx *handlers.Tx) (mark int, err error) {
	for i := range w.def.Handlers {
		h := &w.def.Handlers[i]
		if h.Batch == nil {
			continue
		}
		events := make([]*event.Event, 0, len(w.batch.tasks))
		for _, c := range w.batch.calls {
			if c.handler == h {
				events = append(events, c.event)
			}
		}
		if mark = len(w.batch.calls) + i; len(events) > 0 {
			if err := makeWay(ctx, tx, h); err != nil {
				return ownMark, err
			}
			tx.Mark(mark)
			if err := dog.stop(h.Batch(dog.start(), tx, events)); err != nil {
				return mark, err
			}
		}
	}
	return ownMark, nil
}

// makeWay sends what is queued if the handler would otherwise wait for that in its own time.
func makeWay(ctx context.Context, tx *handlers.Tx, h *handlers.Handler) error {
	if !h.Interactive {
		return nil
	}
	return tx.Flush(ctx)
}

// blame returns a *fault if err is that of an event or a handler. mark is the step
// that reported it, which need not be the one that queued the failing statement.
func (w *worker) blame(p *database.Pipeline, mark int, err error) error {
	if failed, ok := errors.AsType[*database.StatementError](err); ok {
		mark = failed.Mark
	}
	if database.Code(err) == "57014" && strings.Contains(err.Error(), "timeout") {
		err = timeoutError{w.def.Config.Timeout}
	}
	if !ranOutOfTime(err) {
		err = p.Blame(err)
	}
	calls := w.batch.calls
	switch {
	case mark == ownMark || database.IsTransient(err):
		return err
	case mark == database.Unmarked:
		return &fault{err: fmt.Errorf("commit: %w", err)}
	case mark >= len(calls):
		return faultOf(&w.def.Handlers[mark-len(calls)], 0, err)
	}
	return faultOf(calls[mark].handler, w.batch.tasks[calls[mark].task].Position, err)
}
