package status

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/processord/processord/internal/cluster"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/retry"
	"github.com/processord/processord/internal/tokenstore"
	pb "github.com/processord/processord/proto/processord/v1"
)

func describeProcessor(ctx context.Context, c *database.Conn, state *cluster.State, p *tokenstore.Processor) (*pb.Processor, error) {
	streams := state.StreamsNamed(p.Fingerprint.StreamNames())
	out := &pb.Processor{
		Name: p.Name, Paused: p.Paused, Streams: p.Fingerprint.StreamNames(), Abandoned: !state.HasProcessor(p.Name), CaughtUp: true,
	}
	for i := range p.Tokens {
		s := describeSegment(state, &p.Tokens[i], streams.End())
		s.CaughtUp = s.GetCaughtUp() && p.Start == ""
		out.CaughtUp, out.Replaying = out.GetCaughtUp() && s.GetCaughtUp(), out.GetReplaying() || s.GetReplaying()
		out.Segments = append(out.Segments, s)
	}
	if err := measure(ctx, c, state, p, out); err != nil {
		return nil, err
	}
	errors := slices.Concat(segmentError(out), offerErrors(state, p))
	if proposal := state.Proposal(p); proposal != nil {
		verdict, err := state.Judge(ctx, c, p, proposal)
		if err != nil {
			return nil, err
		}
		if verdict.Obstacle != "" {
			errors = append(errors, verdict.Obstacle)
		} else {
			out.Warning = fmt.Sprintf("the sequencing key or streams of node %s are adopted once all tokens are level", proposal.Node)
		}
	} else {
		out.Warning = reshaping(p)
	}
	out.Error = strings.Join(errors, "\n")
	out.State = stateOf(out, p, streams)
	return out, nil
}

func describeSegment(state *cluster.State, t *tokenstore.Token, end int64) *pb.Segment {
	s := &pb.Segment{
		Id: int32(t.ID), Mask: int32(t.Mask), Owner: state.Holder(t.Session), Position: t.Position,
		CaughtUp: t.Position >= end, Replaying: t.Replaying() && t.Position < end, Pinned: state.Node(t.Pin) != nil,
	}
	if f := t.Failure; t.Failing() {
		s.Failure = &pb.Failure{EventId: f.EventID, Position: f.Position, Attempts: int32(f.Attempts), Error: f.Cause}
		s.Error = fmt.Sprintf("event %s at position %d %s: %s", f.EventID, f.Position, retry.Describe(f.Attempts), f.Cause)
	}
	return s
}

// measure sets the lag and the progress of a replay.
func measure(ctx context.Context, c *database.Conn, state *cluster.State, p *tokenstore.Processor, out *pb.Processor) error {
	if out.GetCaughtUp() || p.Start != "" {
		return nil
	}
	lowest, _ := p.Span()
	positions := []int64{lowest}
	if out.GetReplaying() {
		positions = append(positions, p.ReplayAfter)
		for _, t := range p.Tokens {
			positions = append(positions, t.Position, t.ReplayUntil)
		}
	}
	slices.Sort(positions)
	positions = slices.Compact(positions)
	counts, err := eventlog.CountBeyond(ctx, c, state.StreamsNamed(out.GetStreams()).Streams(), positions...)
	if err != nil {
		return err
	}
	beyond := func(position int64) eventlog.Beyond {
		i, _ := slices.BinarySearch(positions, position)
		return counts[i]
	}
	if out.Lag = beyond(lowest).Count; beyond(lowest).LoggedAt != nil {
		out.LagSeconds = max(state.Now.Sub(*beyond(lowest).LoggedAt).Seconds(), 0)
	}
	if out.GetReplaying() {
		// Each segment is taken to have its share of the events.
		var total, left float64
		for _, t := range p.Tokens {
			total += t.Share() * float64(max(beyond(p.ReplayAfter).Count-beyond(t.ReplayUntil).Count, 0))
			left += t.Share() * float64(max(beyond(t.Position).Count-beyond(t.ReplayUntil).Count, 0))
		}
		out.ReplayRemaining, out.ReplayProgress = int64(left+0.5), max(1-left/max(total, 1), 0)
	}
	return nil
}

func segmentError(p *pb.Processor) []string {
	for _, s := range p.GetSegments() {
		if s.GetError() != "" {
			return []string{fmt.Sprintf("segment %d: %s", s.GetId(), s.GetError())}
		}
	}
	return nil
}

// offerErrors says why nodes that have the processor cannot run it.
func offerErrors(state *cluster.State, p *tokenstore.Processor) (errors []string) {
	for _, n := range state.Nodes {
		cause := n.Offers.Processors[p.Name].Error
		if cause == "" {
			continue
		}
		if len(state.Runners(p)) > 0 {
			cause = fmt.Sprintf("on node %s: %s", n.ID, cause)
		}
		if !slices.Contains(errors, cause) {
			errors = append(errors, cause)
		}
	}
	return errors
}

func reshaping(p *tokenstore.Processor) string {
	if p.TargetSegments != 0 {
		return fmt.Sprintf("scaling to %d segments; each pair merges when its tokens are level", p.TargetSegments)
	}
	for _, t := range p.Tokens {
		if sibling, _ := t.Sibling(); t.Merging {
			return fmt.Sprintf("segments %d and %d merge when their tokens are level", t.ID, sibling.ID)
		}
	}
	return ""
}

func stateOf(out *pb.Processor, p *tokenstore.Processor, streams cluster.Group) string {
	switch {
	case out.GetAbandoned():
		return "abandoned"
	case out.GetPaused():
		return "paused"
	case out.GetError() != "":
		return "failing"
	case p.Start != "":
		return "starting"
	case unowned(out) > 0:
		return "unowned"
	case out.GetReplaying():
		return "replaying"
	case !out.GetCaughtUp(), slices.ContainsFunc(streams, func(s *eventlog.Info) bool { return s.WalkPages > 0 }):
		return "catching up"
	}
	return "caught up"
}

func unowned(p *pb.Processor) (n int) {
	for _, s := range p.GetSegments() {
		if s.GetOwner() == "" {
			n++
		}
	}
	return n
}
