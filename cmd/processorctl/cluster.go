package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/processord/processord/internal/retry"
	pb "github.com/processord/processord/proto/processord/v1"
)

const (
	// grace is how much longer than its timeout a call may take, so that the
	// node's account of what is pending arrives.
	grace = 3 * time.Second
	// retryPause lies between two rounds of all addresses.
	retryPause = 250 * time.Millisecond
)

// cluster sends calls to whichever node can take them, one call at a time.
type cluster struct {
	addresses []string
	dial      []grpc.DialOption
	timeout   time.Duration
	heartbeat time.Duration

	current *node // nil until a call needs one
	reached bool  // whether any node has been heard from
}

// repetition says what to do when a node is lost in the middle of a call.
type repetition int

const (
	// once gives up, because the call may have had its effect.
	once repetition = iota
	// repeatable tries each other address.
	repeatable
	// persistent goes round the addresses until the timeout.
	persistent
)

// method makes one call, passing on the time that is left.
type method[R any] func(ctx context.Context, n *node, timeout *durationpb.Duration) (R, error)

// call sends a request within the cluster's timeout.
func call[R any](ctx context.Context, c *cluster, how repetition, send method[R]) (reply R, err error) {
	deadline := time.Now().Add(c.timeout)
	limited, cancel := context.WithDeadline(ctx, deadline.Add(grace))
	defer cancel()
	for {
		err = c.try(limited, how, func(ctx context.Context, n *node) (err error) {
			left := min(c.timeout, max(time.Until(deadline).Round(time.Second), time.Second))
			reply, err = send(ctx, n, durationpb.New(left))
			return err
		})
		again := how == persistent && c.mayRecover(err) && time.Until(deadline) > retryPause
		if !again || retry.Sleep(ctx, retryPause) != nil {
			break
		}
	}
	if err != nil && errors.Is(ctx.Err(), context.Canceled) {
		if errors.As(err, new(*uncertainError)) {
			return reply, &uncertainError{errors.New("interrupted")}
		}
		return reply, ctx.Err()
	}
	return reply, err
}

// mayRecover tells an outage from an address that never led to a node.
func (c *cluster) mayRecover(err error) bool {
	return c.reached && errors.As(err, new(*outage))
}

// try runs attempt on one node after another, until one answers.
func (c *cluster) try(ctx context.Context, how repetition, attempt func(context.Context, *node) error) error {
	failed := &outage{}
	if c.current != nil && how == once && !c.current.connected() {
		c.disconnect() // lost since the last call, so this one has reached nobody yet
	}
	for {
		if c.current == nil {
			c.current = c.connect(ctx, failed)
		}
		c.reached = c.reached || c.current != nil || failed.reached()
		n := c.current
		if n == nil {
			return failed
		}
		var err error
		if how == persistent || how == repeatable && len(c.addresses) > 1 {
			err = n.watched(ctx, c.heartbeat, func(ctx context.Context) error { return attempt(ctx, n) })
		} else {
			err = attempt(ctx, n)
		}
		if !lost(ctx, err) {
			return answer(n, err)
		}
		failure := n.failure(err, true)
		c.disconnect()
		if how == once {
			return &uncertainError{failure}
		}
		if failed.add(failure); ctx.Err() != nil {
			return failed
		}
	}
}

// lost reports whether err stands for the lack of an answer.
func lost(ctx context.Context, err error) bool {
	s, fromCall := status.FromError(err)
	switch {
	case err == nil:
		return false
	case !fromCall:
		return errors.Is(err, errFrozen)
	case s.Code() == codes.DeadlineExceeded:
		// A node's own report of a timeout comes ahead of the deadline.
		deadline, limited := ctx.Deadline()
		return limited && !time.Now().Before(deadline)
	}
	return s.Code() == codes.Unavailable || s.Code() == codes.Canceled
}

// answer puts a node's error into words.
func answer(n *node, err error) error {
	s, fromCall := status.FromError(err)
	switch {
	case err == nil || !fromCall:
		return err
	case s.Code() == codes.Unauthenticated || s.Code() == codes.Unimplemented:
		return &refusal{code: s.Code(), message: fmt.Sprintf("%s: %s", n.address, explain(s))}
	}
	return &refusal{code: s.Code(), message: s.Message()}
}

// disconnect drops the current node. Its address goes to the end of the line.
func (c *cluster) disconnect() {
	if c.current == nil {
		return
	}
	var others []string
	for _, address := range c.addresses {
		if address != c.current.address {
			others = append(others, address)
		}
	}
	c.addresses = append(others, c.current.address)
	c.current.close()
	c.current = nil
}

// status describes one processor, or everything if the name is empty.
func (c *cluster) status(ctx context.Context, processor string) (*pb.StatusResponse, error) {
	// Nothing is pending that a node could explain, so there is no grace.
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	return call(ctx, c, repeatable, func(ctx context.Context, n *node, _ *durationpb.Duration) (*pb.StatusResponse, error) {
		return n.Status(ctx, &pb.StatusRequest{Processor: processor})
	})
}
