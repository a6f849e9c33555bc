package amqpsource

import (
	"context"
	"time"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/eventlog"
)

// quiet is how long a poll waits for messages that it has counted before counting
// again. They may have expired, or been purged.
const quiet = 500 * time.Millisecond

// copier moves messages to the log over one connection, and answers requests to poll.
//
// A broker counts only the messages that wait, not those on their way. So a poll
// stops the consumer, commits what arrives until it has ended, counts the queue and
// consumes again. It is complete once that many more messages are in the log.
type copier struct {
	source *Source
	w      *eventlog.Writer
	queue  *queue

	// counted is the request that owed answers. Its Waiting is false when there is none.
	counted eventlog.Request
	owed    int
	// latest is the request that was read last.
	latest   eventlog.Request
	stopping bool
}

func (c *copier) start(ctx context.Context) error {
	if err := c.readRequest(ctx); err != nil {
		return err
	}
	waiting, err := c.queue.open()
	if err != nil {
		return err
	}
	if err := c.resume(ctx, waiting); err != nil {
		return err
	}
	return c.report(ctx)
}

func (c *copier) run(ctx context.Context, requests *database.Subscription) error {
	look := time.NewTicker(c.w.DB().PollInterval())
	defer look.Stop()
	for {
		var (
			err     error
			starved <-chan time.Time
		)
		if c.counted.Waiting {
			starved = time.After(quiet)
		}
		select {
		case <-ctx.Done():
			err = ctx.Err()
		case <-c.queue.inbox.ready:
			err = c.receive(ctx)
		case <-requests.C:
			err = c.look(ctx)
		case <-look.C:
			err = c.look(ctx)
		case <-starved:
			c.stop()
		}
		if err != nil {
			return err
		}
	}
}

func (c *copier) receive(ctx context.Context) error {
	deliveries, ended, err := c.queue.take()
	if err != nil {
		return err
	}
	if err := c.store(ctx, deliveries); err != nil {
		return err
	}
	c.owed -= len(deliveries)
	if err := c.settle(ctx); err != nil || !ended {
		return err
	}
	if !c.stopping {
		return c.queue.whyEnded()
	}
	// The consumer's tag is free again only when stopping it is over.
	c.queue.running.Wait()
	waiting, err := c.queue.recount(ctx)
	if err != nil {
		return err
	}
	return c.resume(ctx, waiting)
}

// resume consumes from a queue that was counted after the latest request was read.
func (c *copier) resume(ctx context.Context, waiting int) error {
	if err := c.queue.consume(); err != nil {
		return err
	}
	c.stopping = false
	if c.counted.Waiting && waiting > c.owed {
		// The earlier request keeps its count, or a series of them would starve it.
		return nil
	}
	c.counted, c.owed = c.latest, waiting
	return c.settle(ctx)
}

// settle completes the poll whose messages are all in the log, and begins the next.
func (c *copier) settle(ctx context.Context) error {
	if !c.counted.Waiting || c.owed > 0 {
		return nil
	}
	if err := c.w.Polled(ctx, c.counted); err != nil {
		return err
	}
	if c.latest.Number > c.counted.Number {
		c.stop()
	} else {
		c.latest.Waiting = false
	}
	c.counted.Waiting = false
	return nil
}

func (c *copier) look(ctx context.Context) error {
	if err := c.readRequest(ctx); err != nil {
		return err
	}
	switch {
	case !c.latest.Waiting:
		// A consumer is always up to date, and status shows when that was last so.
		return c.w.Polled(ctx, c.latest)
	case !c.counted.Waiting:
		c.stop()
	}
	return nil
}

func (c *copier) stop() {
	if !c.stopping {
		c.stopping = true
		c.queue.stop()
	}
}

// readRequest takes a resync as done, since a queue has no bookmark to forget.
func (c *copier) readRequest(ctx context.Context) (err error) {
	if c.latest, err = c.w.Request(ctx); err != nil || c.latest.Resync == "" {
		return err
	}
	return c.w.Tx(ctx, func(tx *eventlog.WriteTx) error { return tx.Resynced(ctx, c.latest) })
}

func (c *copier) report(ctx context.Context) error {
	return c.w.Report(ctx, eventlog.Report{Warning: c.source.warning})
}
