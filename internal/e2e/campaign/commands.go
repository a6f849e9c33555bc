package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/durationpb"

	pb "github.com/processord/processord/proto/processord/v1"
)

// This file holds operators' commands. Each returns once its change is in force, so it has fired if it succeeds.

// call sends a command once, to any node that no fault is keeping from answering.
func call[Request, Response any](ctx context.Context, c *campaign,
	method func(pb.ControlServiceClient, context.Context, Request, ...grpc.CallOption) (Response, error), request Request,
) (Response, error) {
	ctx, cancel := context.WithTimeout(ctx, brief)
	defer cancel()
	first := int(c.calls.Add(1))
	n := c.nodes[first%len(c.nodes)]
	if n.disturbed.Load() {
		n = c.nodes[(first+1)%len(c.nodes)]
	}
	return method(n.control, ctx, request)
}

// insist repeats a command until it succeeds.
func insist[Request, Response any](ctx context.Context, c *campaign,
	method func(pb.ControlServiceClient, context.Context, Request, ...grpc.CallOption) (Response, error), request Request,
) (response Response, err error) {
	err = within(ctx, patience, func(ctx context.Context) (err error) {
		response, err = call(ctx, c, method, request)
		return err
	})
	if err != nil {
		err = fmt.Errorf("%T %v: %w", request, request, err)
	}
	return response, err
}

func (c *campaign) status(ctx context.Context, processor string) (*pb.Processor, error) {
	status, err := insist(ctx, c, pb.ControlServiceClient.Status, &pb.StatusRequest{Processor: processor})
	if err != nil {
		return nil, err
	}
	return status.GetProcessors()[0], nil
}

func (c *campaign) reset(ctx context.Context, processor, to string) error {
	c.diary.Printf("  %s to %s", processor, to)
	_, err := call(ctx, c, pb.ControlServiceClient.Reset, &pb.ResetRequest{Processor: processor, To: to})
	return missed(err)
}

func (c *campaign) resetToStart(ctx context.Context, _ *rand.Rand) error {
	return c.reset(ctx, rebuilding, "start")
}

// resetToPosition stays near the end of the log, so that the load does not grow with the run.
func (c *campaign) resetToPosition(ctx context.Context, r *rand.Rand) error {
	head, err := c.number(ctx, headQuery)
	if err != nil {
		return err
	}
	return c.reset(ctx, pick(r, []string{waiting, parking}), strconv.FormatInt(max(head-50-r.Int64N(2000), 1), 10))
}

func (c *campaign) scale(ctx context.Context, r *rand.Rand) error {
	request := &pb.ScaleRequest{Processor: pick(r, processors), Segments: 1 + r.Int32N(6)}
	c.diary.Printf("  %v", request)
	response, err := call(ctx, c, pb.ControlServiceClient.Scale, request)
	if err == nil && response.GetPreviousSegments() == request.GetSegments() {
		err = errors.New("it had as many segments before")
	}
	return missed(err)
}

func (c *campaign) split(ctx context.Context, r *rand.Rand) error {
	p, err := c.status(ctx, pick(r, processors))
	if err != nil {
		return err
	}
	request := &pb.SplitRequest{Processor: p.GetName(), Segment: pick(r, p.GetSegments()).GetId()}
	c.diary.Printf("  %v", request)
	_, err = call(ctx, c, pb.ControlServiceClient.Split, request)
	return missed(err)
}

// merge takes the narrowest segment, which has a sibling unless it is the only one.
func (c *campaign) merge(ctx context.Context, r *rand.Rand) error {
	p, err := c.status(ctx, pick(r, processors))
	if err != nil {
		return err
	}
	narrowest := slices.MaxFunc(p.GetSegments(), func(a, b *pb.Segment) int { return int(a.GetMask() - b.GetMask()) })
	request := &pb.MergeRequest{Processor: p.GetName(), Segment: narrowest.GetId()}
	c.diary.Printf("  %v", request)
	_, err = call(ctx, c, pb.ControlServiceClient.Merge, request)
	return missed(err)
}

func (c *campaign) move(ctx context.Context, r *rand.Rand) error {
	p, err := c.status(ctx, pick(r, processors))
	if err != nil {
		return err
	}
	segment := pick(r, p.GetSegments())
	others := slices.DeleteFunc(slices.Clone(c.nodes), func(n *node) bool { return n.id == segment.GetOwner() })
	_, err = call(ctx, c, pb.ControlServiceClient.Move, &pb.MoveRequest{Processor: p.GetName(), Segment: segment.GetId(), Node: pick(r, others).id})
	return missed(err)
}

func (c *campaign) drain(ctx context.Context, r *rand.Rand) error {
	id := pick(r, c.nodes).id
	_, refused := call(ctx, c, pb.ControlServiceClient.Drain, &pb.DrainRequest{Node: id})
	linger(ctx, r, 2*time.Second)
	return cmp.Or(c.resumeAll(ctx), missed(refused))
}

func (c *campaign) pause(ctx context.Context, r *rand.Rand) error {
	processor := pick(r, processors)
	_, refused := call(ctx, c, pb.ControlServiceClient.Pause, &pb.PauseRequest{Processor: processor})
	linger(ctx, r, 2*time.Second)
	return cmp.Or(c.resumeAll(ctx), missed(refused))
}

// settle lifts what a failover may have brought back, and waits until everything has been handled.
func (c *campaign) settle(ctx context.Context) error {
	c.diary.Print("settling")
	err := errors.Join(c.awaitHealth(ctx), c.resumeAll(ctx), c.cure(ctx))
	// The publisher's last transaction must be over before the waits begin.
	err = errors.Join(err, c.exec(ctx, `SELECT FROM publisher FOR UPDATE`))
	for _, processor := range processors {
		if err == nil {
			_, err = insist(ctx, c, pb.ControlServiceClient.Wait, &pb.WaitRequest{Processor: processor, Timeout: durationpb.New(brief / 2)})
		}
	}
	if err != nil {
		return err
	}
	if err := c.retryLetters(ctx); err != nil {
		return err
	}
	return c.awaitTrue(ctx, patience, `SELECT NOT EXISTS (SELECT FROM processord.outbox)`)
}

// resumeAll ends every pause and drain, since a failover can bring an earlier one back.
func (c *campaign) resumeAll(ctx context.Context) error {
	for _, n := range c.nodes {
		if _, err := insist(ctx, c, pb.ControlServiceClient.Undrain, &pb.UndrainRequest{Node: n.id}); err != nil {
			return err
		}
	}
	for _, processor := range processors {
		if _, err := insist(ctx, c, pb.ControlServiceClient.Resume, &pb.ResumeRequest{Processor: processor}); err != nil {
			return err
		}
	}
	return nil
}
