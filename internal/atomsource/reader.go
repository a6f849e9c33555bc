package atomsource

import (
	"context"
	"errors"
	"time"

	"github.com/processord/processord/internal/atomsource/paging"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/retry"
)

// staleTries is how often a stale head is asked for again before a poll counts as complete.
const staleTries = 3

// reader is one Run. All that it holds besides state is a cache.
type reader struct {
	*Source
	w       *eventlog.Writer
	signals *database.Subscription
	hints   hints

	// state is what the database holds.
	state state
	// request is the newest that was read before the present poll began.
	request eventlog.Request
	// walk is the one under way, which outlasts a failed attempt.
	walk    *walk
	forward forwardMemory
	// settled is the last version of the polled page whose entries are all in the log.
	settled version
	// earlier outlines the polled page as it was last seen.
	earlier paging.Outline
	// quiet is an empty archive page behind which all is in the log.
	quiet string
	// fetched holds payloads that wait for an earlier one.
	fetched map[event.Identity]event.Event

	health
	checkedIn time.Time
}

// run polls when it is time, and sooner when an operator or the producer asks.
func (r *reader) run(ctx context.Context) error {
	var due time.Time
	for {
		request, err := r.w.Request(ctx)
		if err == nil && request.Resync != "" {
			due, err = time.Time{}, r.resync(ctx, request)
		}
		if err != nil {
			return err
		}
		asked := request.Waiting && request.Number > r.request.Number
		if asked || r.failure == nil && r.hints.take() {
			due = time.Time{}
		}
		if notBefore, _ := r.embargo(); due.Before(notBefore) {
			due = notBefore
		}
		if !time.Now().Before(due) {
			r.request = request
			pause, err := r.attempt(ctx)
			if err != nil {
				return err
			}
			due = time.Now().Add(pause)
		}
		if err := r.signals.Wait(ctx, min(time.Until(due), r.w.DB().PollInterval())); err != nil {
			return err
		}
	}
}

// attempt polls once and reports the outcome. It returns the time until the next attempt.
func (r *reader) attempt(ctx context.Context) (time.Duration, error) {
	began := time.Now()
	r.checkedIn = began
	// A walk that an earlier attempt began says nothing of what was published since.
	whole := r.walk == nil
	poll := r.pollBackward
	if r.settings.Newer != "" {
		poll = r.pollForward
	}
	err := poll(ctx)
	if ctx.Err() != nil {
		return 0, ctx.Err()
	}
	if t, ok := errors.AsType[*trouble](err); ok {
		return r.fail(ctx, t, time.Since(began))
	}
	stale := errors.Is(err, errStale)
	switch {
	case errors.Is(err, errAgain):
		return 0, nil
	case err != nil && !stale:
		return 0, err
	}
	r.recover(stale)
	if err := r.report(ctx, 0, undated); err != nil {
		return 0, err
	}
	switch {
	case !whole:
		return 0, nil
	case stale && r.request.Waiting && r.staleAnswers%staleTries != 0:
		return min(r.cfg.Poll, r.limits.checkIn/4), nil
	}
	return r.cfg.Poll, r.w.Polled(ctx, r.request)
}

// fail reports trouble, and returns how long to back off.
func (r *reader) fail(ctx context.Context, t *trouble, took time.Duration) (time.Duration, error) {
	r.failure = t
	r.failures++
	backoff := retry.Backoff{Min: min(r.cfg.Poll, r.limits.maxBackoff), Max: r.limits.maxBackoff}
	pause, pages, reached := backoff.Delay(r.failures), int64(0), int64(undated)
	switch w := r.walk; {
	case t.restart:
		r.restarts++
		pause = max(backoff.Delay(r.restarts), restAfter(r.restarts, r.walked(), took))
		if err := r.abandon(ctx); err != nil {
			return 0, err
		}
	case w == nil:
	case w.Rows > 0:
		pages, reached = w.Pages, w.Reached
	case !errors.Is(t, paging.ErrOrder) && r.failures%stubbornTries == 0:
		// Some producers answer 500 for a page that is gone, and little is lost by asking the head.
		r.forgetWalk()
	}
	return pause, r.report(ctx, pages, reached)
}

// restAfter keeps a long walk that is bound to fail from keeping the producer busy.
// A short one gets no rest beyond its backoff, however slowly it was answered.
func restAfter(restarts int, pages int64, took time.Duration) time.Duration {
	const longWalk, longestRest = 200, 10 * time.Minute
	if restarts < 2 || pages < longWalk {
		return 0
	}
	return min(2*took, longestRest)
}

// stubbornTries is how often a short walk asks for a failing page before it starts over.
const stubbornTries = 8

// checkIn shows a long poll's progress. Its error is errAgain if an operator wants a resync.
func (r *reader) checkIn(ctx context.Context, pages, reached int64) error {
	if !r.checkInDue() {
		return nil
	}
	r.checkedIn = time.Now()
	request, err := r.w.Request(ctx)
	switch {
	case err != nil:
		return err
	case request.Resync != "":
		return errAgain
	case r.failure != nil:
		return nil
	}
	return r.report(ctx, pages, reached)
}

func (r *reader) checkInDue() bool { return time.Since(r.checkedIn) >= r.limits.checkIn }
