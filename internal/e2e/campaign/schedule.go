package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/processord/processord/internal/retry"
)

// fault is one kind of disturbance.
type fault struct {
	name string
	// inject returns nil once the fault has been seen to fire and has been lifted, and a
	// miss if it was not seen. Any other error means that the cluster has not recovered.
	inject func(*campaign, context.Context, *rand.Rand) error
}

// miss is why a fault does not count.
type miss struct{ error }

func missed(err error) error {
	if err == nil {
		return nil
	}
	return miss{err}
}

// lanes run side by side, so that commands and poison meet a cluster that is failing.
var lanes = [][]fault{
	{
		{"kill", (*campaign).kill}, {"terminate", (*campaign).terminate},
		{"freeze", (*campaign).freeze}, {"partition", (*campaign).partition},
		{"lost-commit", (*campaign).loseCommit}, {"lost-append", (*campaign).loseAppend},
		{"database-crash", (*campaign).crashDatabase}, {"failover", (*campaign).failOver},
		{"producer-errors", (*campaign).spoilFeed}, {"webhook-errors", (*campaign).spoilWebhook},
	},
	{
		{"reset-to-start", (*campaign).resetToStart}, {"reset-to-position", (*campaign).resetToPosition},
		{"scale", (*campaign).scale}, {"split", (*campaign).split}, {"merge", (*campaign).merge},
		{"drain", (*campaign).drain}, {"move", (*campaign).move}, {"pause", (*campaign).pause},
	},
	{{"poison", (*campaign).poison}, {"lost-retry", (*campaign).poisonAndLoseRetry}},
}

// costly faults copy or replay all that a run has produced, so they come only in every third round.
var costly = []string{"failover", "reset-to-start"}

func faultNames() (names []string) {
	for _, f := range slices.Concat(lanes...) {
		names = append(names, f.name)
	}
	return names
}

func (c *campaign) schedule(ctx context.Context, end time.Time) error {
	group, ctx := errgroup.WithContext(ctx)
	for i, lane := range lanes {
		lane = slices.DeleteFunc(slices.Clone(lane), func(f fault) bool { return len(c.kinds) > 0 && !slices.Contains(c.kinds, f.name) })
		if len(lane) > 0 {
			group.Go(func() error { return c.runLane(ctx, lane, seeded(c.seed, uint64(i)), end) })
		}
	}
	return group.Wait()
}

// runLane goes through its faults in shuffled rounds. After the end it tries only those that have yet to fire.
func (c *campaign) runLane(ctx context.Context, lane []fault, r *rand.Rand, end time.Time) error {
	const extraRounds = 8
	for round, extra := 0, 0; extra < extraRounds; round++ {
		if time.Now().After(end) {
			extra++
		}
		r.Shuffle(len(lane), func(i, j int) { lane[i], lane[j] = lane[j], lane[i] })
		for _, f := range lane {
			// Each has its own source, so that what it draws cannot shift the schedule.
			own := seeded(c.seed, r.Uint64())
			if rests := time.Now().After(end) || round%3 != 0 && slices.Contains(costly, f.name); rests && c.timesFired(f.name) > 0 {
				continue
			}
			if err := c.fire(ctx, f, own); err != nil {
				return err
			}
		}
	}
	for _, f := range lane {
		if c.timesFired(f.name) == 0 {
			c.violate(faultsFired, "%s was never seen to fire", f.name)
		}
	}
	return nil
}

func (c *campaign) fire(ctx context.Context, f fault, r *rand.Rand) error {
	linger(ctx, r, 2*time.Second)
	c.diary.Printf("%s begins", f.name)
	err := f.inject(c, ctx, r)
	if _, isMiss := errors.AsType[miss](err); isMiss {
		c.diary.Printf("%s missed: %v", f.name, err)
		return ctx.Err()
	}
	if err != nil {
		return fmt.Errorf("%s: %w", f.name, err)
	}
	c.diary.Printf("%s fired", f.name)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.fired[f.name]++
	return nil
}

func (c *campaign) timesFired(name string) int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.fired[name]
}

// linger waits for up to most.
func linger(ctx context.Context, r *rand.Rand, most time.Duration) {
	_ = retry.Sleep(ctx, time.Duration(r.Int64N(int64(most))))
}

func pick[T any](r *rand.Rand, from []T) T { return from[r.IntN(len(from))] }
