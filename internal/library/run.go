package library

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/processord/processord/internal/node"
	"github.com/processord/processord/internal/retry"
)

const (
	readyPoll = 5 * time.Millisecond
	// asyncGrace is how long asynchronous subscribers may go on once the node has stopped.
	asyncGrace = 10 * time.Second
)

// AwaitReady returns once the node works in its cluster, or else says why it did not when ctx ended.
func AwaitReady(ctx context.Context, n *node.Node) error {
	for {
		cause := n.Ready()
		if cause == nil {
			return nil
		}
		if err := retry.Sleep(ctx, readyPoll); err != nil {
			return fmt.Errorf("%w while the node was not ready: %w", err, cause)
		}
	}
}

// around runs the companions and asynchronous subscribers beside the node.
func (p *Program) around(ctx context.Context, run func(context.Context) error) error {
	n := p.node.Load()
	async, stopAsync := context.WithCancel(context.WithoutCancel(ctx))
	var subscribers sync.WaitGroup
	subscribers.Go(func() { p.runAsync(async) })
	defer subscribers.Wait()
	defer stopAsync()

	group, running := errgroup.WithContext(ctx)
	group.Go(func() error { return run(running) })
	for _, fn := range p.companions {
		group.Go(func() error {
			err := AwaitReady(running, n)
			if err == nil {
				err = Safely(func() error { return fn(scope{backend: p}.in(running)) })
			}
			if stopped := running.Err(); stopped != nil && errors.Is(err, stopped) {
				return nil
			}
			return err
		})
	}
	err := group.Wait()
	grace, cancel := context.WithTimeout(async, asyncGrace)
	defer cancel()
	for !p.waiting.idle() {
		if retry.Sleep(grace, readyPoll) != nil {
			n.Logger().Warn("asynchronous subscribers have not caught up; their remaining events are lost", "grace", asyncGrace)
			break
		}
	}
	return err
}
