package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"syscall"
	"time"
)

// This file holds the faults of processes, the network and the database.

const (
	// brief bounds the wait for a fault to show. One that takes longer is a miss.
	brief        = 10 * time.Second
	headQuery    = `SELECT last_position FROM processord.log_head`
	sessionQuery = `SELECT session FROM processord.nodes WHERE id = $1`
	sessionEnded = `SELECT NOT EXISTS (SELECT FROM processord.nodes WHERE session = $1)`
)

// awaitHealth waits until every node answers as a member.
func (c *campaign) awaitHealth(ctx context.Context) error {
	for _, n := range c.nodes {
		err := within(ctx, patience, func(ctx context.Context) error {
			_, err := n.get(ctx, "/readyz")
			return err
		})
		if err != nil {
			return fmt.Errorf("%s is not back in the cluster: %w", n.id, err)
		}
	}
	return nil
}

// takeOut runs strike on a member, and lift once its session is over and a moment has passed.
func (c *campaign) takeOut(ctx context.Context, r *rand.Rand, n *node, strike, lift func() error) error {
	session, err := c.number(ctx, sessionQuery, n.id)
	if err != nil {
		return err
	}
	c.diary.Printf("  on %s", n.id)
	n.disturbed.Store(true)
	defer n.disturbed.Store(false)
	if err := strike(); err != nil {
		return err
	}
	if err = c.awaitTrue(ctx, patience, sessionEnded, session); err != nil {
		err = fmt.Errorf("the peers have not taken over from %s: %w", n.id, err)
	}
	linger(ctx, r, time.Second)
	if err := errors.Join(err, lift()); err != nil {
		return err
	}
	return c.awaitHealth(ctx)
}

func (c *campaign) restart(ctx context.Context, r *rand.Rand, signal syscall.Signal) error {
	n := pick(r, c.nodes[1:])
	return c.takeOut(ctx, r, n, func() error { return n.signal(signal) }, func() error {
		err := n.process.Load().Stop(patience, syscall.Signal(0))
		if err != nil && signal == syscall.SIGTERM {
			return fmt.Errorf("%s did not shut down cleanly: %w", n.id, err)
		}
		return c.startNode(n)
	})
}

func (c *campaign) kill(ctx context.Context, r *rand.Rand) error {
	return c.restart(ctx, r, syscall.SIGKILL)
}

func (c *campaign) terminate(ctx context.Context, r *rand.Rand) error {
	return c.restart(ctx, r, syscall.SIGTERM)
}

func (c *campaign) freeze(ctx context.Context, r *rand.Rand) error {
	n := pick(r, c.nodes)
	return c.takeOut(ctx, r, n, func() error { return n.signal(syscall.SIGSTOP) }, func() error { return n.signal(syscall.SIGCONT) })
}

func (c *campaign) partition(ctx context.Context, r *rand.Rand) error {
	n := pick(r, c.nodes)
	return c.takeOut(ctx, r, n,
		func() error { n.proxy.partition.Lock(); return nil },
		func() error { n.proxy.partition.Unlock(); return nil })
}

func (c *campaign) loseCommit(ctx context.Context, _ *rand.Rand) error {
	return c.loseReply(ctx, "INSERT")
}

func (c *campaign) loseAppend(ctx context.Context, _ *rand.Rand) error {
	return c.loseReply(ctx, "COPY")
}

// loseReply strikes several transactions that have run command, since not all of them are batches.
func (c *campaign) loseReply(ctx context.Context, command string) error {
	for range 4 {
		t, remove := c.traps.add(command)
		err := awaitCondition(ctx, t.sprung.Load)
		if remove(); err != nil {
			return err
		}
	}
	return nil
}

func awaitCondition(ctx context.Context, holds func() bool) error {
	return missed(within(ctx, brief, func(context.Context) error {
		if holds() {
			return nil
		}
		return errNotYet
	}))
}

func (c *campaign) crashDatabase(ctx context.Context, r *rand.Rand) error {
	const started = `SELECT (extract(epoch FROM pg_postmaster_start_time()) * 1e6)::bigint`
	before, err := c.number(ctx, started)
	if err != nil {
		return err
	}
	if err := c.postgres.primary.Load().Crash(); err != nil {
		return err
	}
	linger(ctx, r, time.Second)
	// The history is read from it even if the run has been given up.
	if err := c.postgres.start(context.WithoutCancel(ctx)); err != nil {
		return err
	}
	if err := c.awaitTrue(ctx, patience, started+` > $1`, before); err != nil {
		return err
	}
	return c.awaitHealth(ctx)
}

// failOver fires if the new primary lacks events that the old one had logged.
func (c *campaign) failOver(ctx context.Context, r *rand.Rand) error {
	if err := c.postgres.staleReplica(ctx); err != nil {
		return err
	}
	linger(ctx, r, 2*time.Second)
	had, err := c.number(ctx, headQuery)
	if err != nil {
		return err
	}
	has, err := c.postgres.failOver(context.WithoutCancel(ctx))
	if err != nil {
		return err
	}
	c.diary.Printf("  the log went from %d back to %d", had, has)
	if err := c.awaitHealth(ctx); err != nil || has < had {
		return err
	}
	return miss{errors.New("no event was lost")}
}

func (c *campaign) spoilFeed(ctx context.Context, r *rand.Rand) error {
	return spoil(ctx, r, &c.feed.failing, &c.feed.spoiled)
}

func (c *campaign) spoilWebhook(ctx context.Context, r *rand.Rand) error {
	return spoil(ctx, r, &c.webhook.failing, &c.webhook.spoiled)
}

func spoil(ctx context.Context, r *rand.Rand, failing *atomic.Bool, spoiled *atomic.Int64) error {
	enough := spoiled.Load() + 2 + r.Int64N(3)
	failing.Store(true)
	defer failing.Store(false)
	return awaitCondition(ctx, func() bool { return spoiled.Load() >= enough })
}
