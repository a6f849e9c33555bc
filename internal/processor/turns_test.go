package processor

import (
	"testing"
	"time"
)

func TestTurnsLastLongerOnlyWhileDeadlocksComeStraightBack(t *testing.T) {
	t.Parallel()
	turns, now := newTurns(), time.Now()
	for i, step := range []struct{ after, want time.Duration }{
		{0, 10 * time.Second},
		{3 * time.Second, 0},
		{9 * time.Second, 40 * time.Second},
		{41 * time.Second, 160 * time.Second},
		{161 * time.Second, 10 * time.Minute},
		{time.Hour, 10 * time.Second},
	} {
		now = now.Add(step.after)
		if got := turns.deadlocked(now); got != step.want {
			t.Errorf("deadlock %d begins %s of turns, want %s", i+1, got, step.want)
		}
	}
}
