package processor

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/processord/processord/internal/handlers"
)

// watchdog gives each of many short calls its own time limit, without a context for each.
type watchdog struct {
	parent context.Context //nolint:containedctx // It lives for one batch.
	limit  time.Duration

	ctx    context.Context //nolint:containedctx // Likewise.
	cancel context.CancelFunc
	timer  *time.Timer
}

func newWatchdog(parent context.Context, limit time.Duration) *watchdog {
	return &watchdog{parent: parent, limit: limit}
}

// start returns the context for one call, which stop must follow.
func (d *watchdog) start() context.Context {
	if d.timer == nil {
		d.ctx, d.cancel = context.WithCancel(d.parent)
		d.timer = time.AfterFunc(d.limit, d.cancel)
	} else {
		d.timer.Reset(d.limit)
	}
	return d.ctx
}

// stop returns the call's error, or a timeoutError if its time ran out.
func (d *watchdog) stop(err error) error {
	if d.timer.Stop() {
		return err
	}
	d.cancel()
	d.timer = nil
	if _, judged := errors.AsType[*handlers.Error](err); judged {
		return err
	}
	return timeoutError{d.limit}
}

func (d *watchdog) close() {
	if d.cancel != nil {
		d.cancel()
	}
}

// ranOutOfTime reports whether a handler met the processor's time limit, or one of its own.
// The driver closes the connection over either, which is then the event's fault.
func ranOutOfTime(err error) bool {
	_, late := errors.AsType[timeoutError](err)
	return late || errors.Is(err, context.DeadlineExceeded)
}

type timeoutError struct{ limit time.Duration }

func (e timeoutError) Error() string {
	return fmt.Sprintf("took longer than the timeout of %s", e.limit)
}
