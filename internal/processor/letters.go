package processor

import (
	"context"
	"fmt"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/handlers"
	"github.com/processord/processord/internal/tokenstore"
)

func (w *worker) letterOf(t *task) tokenstore.Letter {
	l := tokenstore.Letter{Position: t.Position, Hash: int64(t.hash), Stream: t.Stream, EventID: t.ID, Replay: t.Replay}
	if t.keyed {
		l.Key = &t.key
	}
	if w.verdict != nil {
		l.Error, l.Attempts = w.verdict.cause, w.verdict.attempts
	}
	return l
}

// tooManyLetters makes the segment wait. The event is tried afresh afterwards, so a cure needs no command.
func (w *worker) tooManyLetters(it item) *fault {
	err := fmt.Errorf(`the segment holds its limit of %d dead letters; clear some with "processorctl dlq retry %s" or "dlq skip"`,
		w.def.Config.MaxDeadLetters, w.def.Config.Name)
	if w.verdict != nil {
		err, w.verdict = fmt.Errorf("%s; %w", w.verdict.cause, err), nil
	}
	return &fault{position: it.Position, err: &handlers.Error{Err: err, Verdict: handlers.Unavailable}}
}

// retryLetters hands the dead letters that are marked for it to the handlers, in log
// order. The segment takes no new event meanwhile, so none can overtake them.
func (w *worker) retryLetters(ctx context.Context) error {
	fence := tokenstore.Fence{Claim: w.claim, Below: noStop}
	l := ledger{
		fence: func([]task) tokenstore.Fence { return fence },
		write: func(p *database.Pipeline, tasks []task) {
			positions := make([]int64, len(tasks))
			for i := range tasks {
				positions[i] = tasks[i].Position
			}
			w.writer.Unpark(p, w.claim, positions)
			w.writer.Move(p, w.claim, 0, handled(tasks))
		},
	}
	for {
		items, err := w.readLetters(ctx)
		if err != nil || len(items) == 0 {
			return err
		}
		fence.Letter, fence.Handled = items[0].Position, w.tally
		_, failed, err := w.attempt(ctx, items, l)
		if failed != nil && err == nil && !failed.brief {
			w.reprepare(ctx, failed)
			failure := tokenstore.Failure{Position: items[0].Position, Hash: items[0].hash, Cause: failed.cause()}
			if asked, _ := handlers.VerdictOf(failed.err); asked != handlers.Unavailable {
				failure.Attempts = 1
			}
			w.logger.Error("dead letter has failed again", w.describe(items[0], failure.Cause)...)
			err = w.write(ctx, fence, func(p *database.Pipeline) { w.writer.Refuse(p, w.claim, failure) })
		}
		if err != nil {
			return err
		}
	}
}

func (w *worker) readLetters(ctx context.Context) ([]item, error) {
	var (
		letters []tokenstore.Letter
		page    eventlog.Page
	)
	err := w.DB.Work.Do(w.stopping, func(c *database.Conn) (err error) {
		if letters, err = tokenstore.ToRetry(ctx, c, w.claim, min(w.limit, 500)); err != nil || len(letters) == 0 {
			return err
		}
		positions := make([]int64, len(letters))
		for i, l := range letters {
			positions[i] = l.Position
		}
		page, err = eventlog.ReadAt(ctx, c, w.streams, positions, pageBytes)
		return err
	})
	if err != nil {
		return nil, err
	}
	dog := newWatchdog(ctx, w.def.Config.Timeout)
	defer dog.close()
	var items []item
	for i, e := range page.Events {
		if e.Position != letters[i].Position {
			break
		}
		e.Replay = letters[i].Replay
		err := dog.stop(w.def.views[e.Stream].Apply(dog.start(), e))
		items = append(items, item{Event: e, hash: uint64(letters[i].Hash), err: err})
	}
	if len(items) == 0 && len(letters) > 0 {
		return nil, fmt.Errorf("the log no longer holds the dead letter at position %d", letters[0].Position)
	}
	return items, nil
}
