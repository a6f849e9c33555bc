// Package retry owns how long to wait before trying again: backoff with jitter,
// the Retry-After header, and a sleep that a context can end. It also has the
// words for how often an event has been tried.
package retry

import (
	"context"
	"errors"
	"math/rand/v2"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// MaxAfter caps Retry-After, so that one wrong header cannot stop work for good.
const MaxAfter = time.Hour

// Backoff doubles a delay from Min up to Max. A Max below Min counts as Min.
type Backoff struct {
	Min, Max time.Duration
}

// Delay returns the wait after the given number of failures in a row, counted
// from 1. It is random, so that nodes which failed together do not retry
// together, and always between Min and Max.
func (b Backoff) Delay(attempt int) time.Duration {
	if b.Min <= 0 {
		return 0
	}
	limit := max(b.Min, b.Max)
	delay := b.Min
	for ; attempt > 1 && delay < limit; attempt-- {
		delay += min(delay, limit-delay)
	}
	spread := delay / 4
	low, high := max(b.Min, delay-spread), delay+min(spread, limit-delay)
	return low + rand.N(high-low+1) //nolint:gosec // Jitter is no secret.
}

// Sleep waits for d, or returns the context's error as soon as it ends.
func Sleep(ctx context.Context, d time.Duration) error {
	if err := ctx.Err(); err != nil || d <= 0 {
		return err
	}
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-timer.C:
		return nil
	}
}

// After returns the wait that a response's Retry-After header asks for, at most
// MaxAfter, or 0 if it asks for none. A date is measured against the response's
// own Date, so the two clocks need not agree.
func After(header http.Header) time.Duration {
	value := strings.TrimSpace(header.Get("Retry-After"))
	if seconds, err := strconv.ParseFloat(value, 64); err == nil || errors.Is(err, strconv.ErrRange) {
		if seconds > 0 {
			return time.Duration(min(seconds, MaxAfter.Seconds()) * float64(time.Second))
		}
		return 0
	}
	until, err := http.ParseTime(value)
	if err != nil {
		return 0
	}
	now, err := http.ParseTime(header.Get("Date"))
	if err != nil {
		now = time.Now()
	}
	return min(max(until.Sub(now), 0), MaxAfter)
}
