package main

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/processord/processord/internal/retry"
	pb "github.com/processord/processord/proto/processord/v1"
)

func (c *campaign) poison(ctx context.Context, r *rand.Rand) error {
	unseen := c.park(ctx, r)
	return cmp.Or(c.cure(ctx), c.retryLetters(ctx), missed(unseen))
}

// poisonAndLoseRetry loses the reply to a commit that has handled dead letters and deleted them.
func (c *campaign) poisonAndLoseRetry(ctx context.Context, r *rand.Rand) error {
	unseen := c.park(ctx, r)
	if err := c.cure(ctx); err != nil {
		return err
	}
	t, remove := c.traps.add("INSERT", "DELETE", "UPDATE")
	defer remove()
	if err := c.retryLetters(ctx); err != nil || unseen != nil {
		return cmp.Or(err, missed(unseen))
	}
	return awaitCondition(ctx, t.sprung.Load)
}

// park poisons events, and returns nil if one has become a dead letter. In each stream one is
// about to be produced, and one has been handled, so that it fails only if a reset brings it back.
func (c *campaign) park(ctx context.Context, r *rand.Rand) error {
	fed := c.feed.count.Load()
	err := c.exec(ctx, `
		INSERT INTO poisoned SELECT $1, unnest($2::int[]) UNION ALL SELECT $3, count + unnest($4::int[]) FROM publisher`,
		feedStream, []int64{fed + 2*feedPerTick + r.Int64N(feedPerTick), fed - r.Int64N(500)},
		publishedStream, []int64{publishedPerTick + 1 + r.Int64N(publishedPerTick), -r.Int64N(500)})
	if err == nil {
		err = c.awaitTrue(ctx, brief, `SELECT EXISTS (SELECT FROM processord.dead_letters WHERE error LIKE '%poison%')`)
	}
	// Later events of its key arrive meanwhile.
	_ = retry.Sleep(ctx, time.Second)
	if r.IntN(2) == 0 {
		// Too early: it fails again.
		_, _ = call(ctx, c, pb.ControlServiceClient.RetryDeadLetters, &pb.RetryDeadLettersRequest{Processor: parking})
	}
	linger(ctx, r, 3*time.Second)
	return err
}

func (c *campaign) cure(ctx context.Context) error { return c.exec(ctx, `DELETE FROM poisoned`) }

// retryLetters returns once no processor has any left.
func (c *campaign) retryLetters(ctx context.Context) error {
	for _, processor := range []string{parking, rebuilding} {
		err := within(ctx, patience, func(ctx context.Context) error {
			response, err := call(ctx, c, pb.ControlServiceClient.RetryDeadLetters, &pb.RetryDeadLettersRequest{Processor: processor})
			if err != nil || response.GetRemaining() == 0 {
				return err
			}
			// A failover may have undone the cure.
			return cmp.Or(c.cure(ctx), fmt.Errorf("%d remain: %s", response.GetRemaining(), response.GetError()))
		})
		if err != nil {
			return fmt.Errorf("retrying the dead letters of %s: %w", processor, err)
		}
	}
	return nil
}
