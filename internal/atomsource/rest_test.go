package atomsource

import (
	"testing"
	"time"
)

func TestOnlyALongWalkThatKeepsFailingRestsBeyondItsBackoff(t *testing.T) {
	for _, c := range []struct {
		restarts   int
		pages      int64
		took, want time.Duration
	}{
		{restarts: 9, pages: 5, took: 15 * time.Second, want: 0},
		{restarts: 1, pages: 5000, took: time.Minute, want: 0},
		{restarts: 2, pages: 5000, took: time.Minute, want: 2 * time.Minute},
		{restarts: 2, pages: 5000, took: time.Hour, want: 10 * time.Minute},
	} {
		if got := restAfter(c.restarts, c.pages, c.took); got != c.want {
			t.Errorf("%+v: rests for %s", c, got)
		}
	}
}
