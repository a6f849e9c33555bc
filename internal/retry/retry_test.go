package retry_test

import (
	"context"
	"errors"
	"math"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/processord/processord/internal/retry"
)

func TestDelayDoublesWithinItsBounds(t *testing.T) {
	t.Parallel()
	backoff := retry.Backoff{Min: time.Second, Max: 10 * time.Second}
	for attempt, want := range map[int][2]float64{0: {1, 1.25}, 1: {1, 1.25}, 2: {1.5, 2.5}, 4: {6, 10}, 5: {7.5, 10}, math.MaxInt: {7.5, 10}} {
		seen := map[time.Duration]bool{}
		for range 100 {
			delay := backoff.Delay(attempt)
			if seen[delay] = true; delay.Seconds() < want[0] || delay.Seconds() > want[1] {
				t.Fatalf("attempt %d waits %s, want %v seconds", attempt, delay, want)
			}
		}
		if len(seen) == 1 {
			t.Errorf("attempt %d has no jitter", attempt)
		}
	}
}

func TestDelayCopesWithOddBounds(t *testing.T) {
	t.Parallel()
	if got := (retry.Backoff{}).Delay(3); got != 0 {
		t.Errorf("no bounds: %s", got)
	}
	if got := (retry.Backoff{Min: time.Minute, Max: time.Second}).Delay(3); got != time.Minute {
		t.Errorf("Max below Min: %s", got)
	}
	if got := (retry.Backoff{Min: 1, Max: math.MaxInt64}).Delay(500); got < math.MaxInt64/2 {
		t.Errorf("the delay overflowed to %s", got)
	}
}

func TestSleepEndsWithItsTimeOrItsContext(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		start := time.Now()
		if err := retry.Sleep(ctx, time.Second); err != nil || time.Since(start) != time.Second {
			t.Errorf("a short sleep gave %v after %s", err, time.Since(start))
		}
		if err := retry.Sleep(ctx, time.Hour); !errors.Is(err, context.DeadlineExceeded) || time.Since(start) != time.Minute {
			t.Errorf("a long sleep gave %v after %s", err, time.Since(start))
		}
		if retry.Sleep(ctx, 0) == nil {
			t.Error("a sleep of no time hid the end of its context")
		}
	})
}

func TestAfterReadsSecondsAndDates(t *testing.T) {
	t.Parallel()
	for value, want := range map[string]time.Duration{
		"": 0, "soon": 0, "-5": 0, "NaN": 0, " 2 ": 2 * time.Second, "0.5": time.Second / 2,
		"99999999999999999999999": retry.MaxAfter, "1e999": retry.MaxAfter,
		"Mon, 01 Jan 2001 00:00:30 GMT": 30 * time.Second,
		"Sun, 31 Dec 2000 00:00:00 GMT": 0,
		"Tue, 01 Jan 2002 00:00:00 GMT": retry.MaxAfter,
	} {
		header := http.Header{"Retry-After": {value}, "Date": {"Mon, 01 Jan 2001 00:00:00 GMT"}}
		if got := retry.After(header); got != want {
			t.Errorf("Retry-After %q: %s, want %s", value, got, want)
		}
	}
}

func TestAfterUsesOurClockWithoutADate(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		header := http.Header{"Retry-After": {time.Now().Add(time.Minute).UTC().Format(http.TimeFormat)}}
		if got := retry.After(header); got != time.Minute {
			t.Errorf("got %s", got)
		}
	})
}
