package processor

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/handlers"
	"github.com/processord/processord/internal/retry"
	"github.com/processord/processord/internal/tokenstore"
)

// longestCause bounds an error's text, which may quote an event.
const longestCause = 2000

// fault is a failure to handle an event.
type fault struct {
	// position is zero if a batch failed as a whole.
	position int64
	err      error
	// handler is set if its action failed.
	handler *handlers.Handler
	// brief is true for trouble with the database, which is not backed off from for long.
	brief bool
}

func faultOf(h *handlers.Handler, position int64, err error) *fault {
	return &fault{position: position, err: fmt.Errorf("%s: %w", h.Label, err), handler: h}
}

func (f *fault) Error() string { return f.err.Error() }

func (f *fault) cause() string {
	text := database.Message(f.err)
	if len(text) > longestCause {
		text = strings.ToValidUTF8(text[:longestCause], "") + "…"
	}
	return text
}

// verdict is the decision to give up on an event.
type verdict struct {
	fate     fate
	cause    string
	attempts int
}

// fail applies on_error to the event at the head of the queue.
func (w *worker) fail(ctx context.Context, fence tokenstore.Fence, it item, f *fault) error {
	w.metrics.Retries.Inc()
	if w.reprepare(ctx, f) && w.excused != it.Position {
		w.excused = it.Position
		return nil
	}
	asked, after := w.consult(ctx, it, f)
	failure := tokenstore.Failure{Position: it.Position, Hash: it.hash, EventID: it.ID, Cause: f.cause()}
	if w.failure.Position == it.Position {
		failure.Attempts = w.failure.Attempts
	} else {
		w.waits = 0
	}
	// One that stops every segment is counted once, or each would write its token over and over.
	if asked != handlers.Unavailable && (!it.everywhere || failure.Attempts == 0) {
		failure.Attempts++
	}
	if fate := w.judge(asked, failure.Attempts); fate != handle && !it.everywhere {
		w.verdict = &verdict{fate: fate, cause: failure.Cause, attempts: failure.Attempts}
		return nil
	}
	if err := w.report(ctx, fence, it, failure); err != nil {
		return err
	}
	return w.wait(ctx, it, f, after)
}

// reprepare lets a handler follow a change to its tables. If it cannot run at all, no
// event is at fault. It returns true if the failure may have come from such a change, which is over.
func (w *worker) reprepare(ctx context.Context, f *fault) (mended bool) {
	if f.handler == nil || f.handler.Prepare == nil {
		return false
	}
	if database.IsDenied(f.err) {
		f.err = &handlers.Error{Err: f.err, Verdict: handlers.Unavailable}
		return false
	}
	err := w.DB.Work.Do(ctx, func(c *database.Conn) error { return f.handler.Prepare(ctx, c.Pgx().PgConn()) })
	if err != nil {
		f.err = &handlers.Error{Err: fmt.Errorf("%s: %w", f.handler.Label, err), Verdict: handlers.Unavailable}
	}
	return err == nil && database.IsSchemaError(f.err)
}

func (w *worker) judge(asked handlers.Verdict, attempts int) fate {
	policy := w.def.Config
	spent := asked == handlers.ByPolicy && attempts >= policy.Retry.Attempts
	switch {
	case asked == handlers.Skip, spent && policy.OnError == config.OnErrorSkip:
		return skip
	case asked == handlers.DeadLetter, spent && policy.OnError == config.OnErrorDeadLetter:
		return park
	}
	return handle
}

// report puts the token just before the event and notes the failure there, for status and for the next owner.
func (w *worker) report(ctx context.Context, fence tokenstore.Fence, it item, failure tokenstore.Failure) error {
	if failure == w.failure {
		return nil
	}
	err := w.write(ctx, fence, func(p *database.Pipeline) { w.writer.Fail(p, w.claim, failure) })
	if err != nil {
		return err
	}
	if failure.Position != w.failure.Position {
		w.logger.Error("event is failing", w.describe(it, failure.Cause)...)
		w.Changed()
	}
	w.failure = failure
	w.consume(0, it.Position-1)
	return nil
}

// write commits a change to the token store alone, under the fence.
func (w *worker) write(ctx context.Context, fence tokenstore.Fence, queue func(*database.Pipeline)) error {
	return w.persist(func() error {
		p, err := w.DB.Work.Pipeline(ctx)
		if err != nil {
			return err
		}
		defer p.Close()
		w.writer.Lock(p, fence, time.Minute)
		queue(p)
		return p.Commit(ctx)
	})
}

// wait backs off. At the longest backoff it offers the segment to another node, in case the fault is this one's.
func (w *worker) wait(ctx context.Context, it item, f *fault, atLeast time.Duration) error {
	policy := w.def.Config.Retry
	backoff := retry.Backoff{Min: policy.Backoff, Max: policy.MaxBackoff}
	if f.brief {
		backoff = trouble
	}
	w.waits++
	w.setStalled(true)
	defer w.setStalled(false)
	delay := max(backoff.Delay(w.waits), atLeast)
	if asked, _ := handlers.VerdictOf(f.err); asked == handlers.Retry {
		delay = atLeast
	}
	if err := retry.Sleep(w.stopping, delay); err != nil {
		return err
	}
	if it.err != nil {
		w.reread()
	}
	if longest := float64(policy.Backoff)*float64(int64(1)<<min(w.waits-1, 62)) >= float64(policy.MaxBackoff); !longest || it.everywhere {
		return nil
	}
	return w.persist(func() error {
		return w.DB.Work.Do(ctx, func(c *database.Conn) error {
			return tokenstore.Shed(ctx, c, w.claim.Processor, w.claim.ID, w.Node, w.ClaimTimeout)
		})
	})
}
