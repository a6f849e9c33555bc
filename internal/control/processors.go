package control

import (
	"context"
	"fmt"

	"github.com/processord/processord/internal/cluster"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/steward"
	"github.com/processord/processord/internal/tokenstore"
	pb "github.com/processord/processord/proto/processord/v1"
)

// Reset implements the RPC.
func (s *Service) Reset(ctx context.Context, r *pb.ResetRequest) (*pb.ResetResponse, error) {
	state, p, err := s.processor(ctx, r.GetProcessor())
	if err != nil {
		return nil, err
	}
	plan, err := s.Steward.Reset(ctx, state, p, steward.ResetRequest{To: r.GetTo(), Confirmed: r.GetConfirmed(), DryRun: r.GetDryRun()})
	return &pb.ResetResponse{FromPosition: plan.From, Events: plan.Events, SittingOut: plan.SittingOut, Risks: plan.Risks}, err
}

// Pause implements the RPC.
func (s *Service) Pause(ctx context.Context, r *pb.PauseRequest) (*pb.PauseResponse, error) {
	return &pb.PauseResponse{}, s.setPaused(ctx, r.GetProcessor(), true)
}

// Resume implements the RPC.
func (s *Service) Resume(ctx context.Context, r *pb.ResumeRequest) (*pb.ResumeResponse, error) {
	return &pb.ResumeResponse{}, s.setPaused(ctx, r.GetProcessor(), false)
}

func (s *Service) setPaused(ctx context.Context, name string, paused bool) error {
	_, p, err := s.processor(ctx, name)
	if err != nil {
		return err
	}
	if err := s.DB.Control.Do(ctx, func(c *database.Conn) error { return tokenstore.SetPaused(ctx, c, p.ID, paused) }); err != nil {
		return err
	}
	return s.awaitProcessor(ctx, name, func(state *cluster.State, p *tokenstore.Processor) (string, error) {
		if p.Paused != paused {
			return "", refuse("another operator has just paused or resumed %s", name)
		}
		for _, t := range p.Tokens {
			if holder := state.Holder(t.Session); holder != "" && t.Halted != paused {
				return fmt.Sprintf("the command is recorded, but node %s has yet to follow it on segment %d", holder, t.ID), nil
			}
		}
		return "", nil
	})
}

// awaitProcessor is await for one processor, whose status explains a timeout.
func (s *Service) awaitProcessor(ctx context.Context, name string, look func(*cluster.State, *tokenstore.Processor) (string, error)) error {
	return s.explain(ctx, name, s.await(ctx, func(state *cluster.State) (string, error) {
		p, err := findProcessor(state, name)
		if err != nil {
			return "", err
		}
		return look(state, p)
	}))
}

// RemoveProcessor implements the RPC.
func (s *Service) RemoveProcessor(ctx context.Context, r *pb.RemoveProcessorRequest) (*pb.RemoveProcessorResponse, error) {
	state, p, err := s.processor(ctx, r.GetProcessor())
	if err != nil {
		return nil, err
	}
	for _, n := range state.Nodes {
		if _, has := n.Offers.Processors[p.Name]; has {
			return nil, refuse("node %s still has processor %s; take it out of every node's configuration first", n.ID, p.Name)
		}
	}
	return &pb.RemoveProcessorResponse{}, s.DB.Work.InTx(ctx, func(c *database.Conn) error { return tokenstore.Remove(ctx, c, p.ID) })
}

// Scale implements the RPC.
func (s *Service) Scale(ctx context.Context, r *pb.ScaleRequest) (*pb.ScaleResponse, error) {
	name, count := r.GetProcessor(), int(r.GetSegments())
	if _, _, err := s.processor(ctx, name); err != nil {
		return nil, err
	}
	previous, err := s.Steward.Scale(ctx, name, count)
	if err != nil {
		return nil, err
	}
	err = s.awaitProcessor(ctx, name, func(_ *cluster.State, p *tokenstore.Processor) (string, error) {
		switch {
		case len(p.Tokens) == count:
			return "", nil
		case p.TargetSegments != count:
			return "", refuse("another operator has just scaled %s", name)
		}
		return fmt.Sprintf("%s has %d segments, and goes on merging them to %d as their tokens come level", name, len(p.Tokens), count), nil
	})
	return &pb.ScaleResponse{PreviousSegments: int32(previous)}, err
}

// Split implements the RPC.
func (s *Service) Split(ctx context.Context, r *pb.SplitRequest) (*pb.SplitResponse, error) {
	_, t, err := s.segment(ctx, r.GetProcessor(), r.GetSegment())
	if err != nil {
		return nil, err
	}
	id, err := s.Steward.Split(ctx, r.GetProcessor(), t.Segment)
	return &pb.SplitResponse{NewSegment: int32(id)}, err
}

// Merge implements the RPC.
func (s *Service) Merge(ctx context.Context, r *pb.MergeRequest) (*pb.MergeResponse, error) {
	_, t, err := s.segment(ctx, r.GetProcessor(), r.GetSegment())
	if err == nil {
		err = s.Steward.Merge(ctx, r.GetProcessor(), t.Segment)
	}
	if err != nil {
		return nil, err
	}
	first, second := t.Parent().Split()
	err = s.awaitProcessor(ctx, r.GetProcessor(), func(_ *cluster.State, p *tokenstore.Processor) (string, error) {
		switch half := p.Token(second.ID); {
		case half == nil:
			return "", nil
		case !half.Merging:
			return "", refuse("another operator has just scaled or split %s", p.Name)
		}
		return fmt.Sprintf("segments %d and %d will merge once their tokens are level", first.ID, second.ID), nil
	})
	return &pb.MergeResponse{Segment: int32(first.ID), RemovedSegment: int32(second.ID)}, err
}
