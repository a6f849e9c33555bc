package control

import (
	"context"
	"slices"
	"strings"

	"github.com/processord/processord/internal/cluster"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/tokenstore"
	pb "github.com/processord/processord/proto/processord/v1"
)

// Rebalance implements the RPC.
func (s *Service) Rebalance(ctx context.Context, _ *pb.RebalanceRequest) (*pb.RebalanceResponse, error) {
	before, err := s.snapshot(ctx)
	if err != nil {
		return nil, err
	}
	if err := s.DB.Control.Do(ctx, func(c *database.Conn) error { return tokenstore.BeginRebalance(ctx, c) }); err != nil {
		return nil, err
	}
	after, err := s.awaitPlan(ctx, everything)
	if err != nil {
		return nil, err
	}
	reply := &pb.RebalanceResponse{}
	for _, p := range before.Processors {
		for _, t := range p.Tokens {
			if holderOf(after, p.Name, t.ID) != before.Holder(t.Session) {
				reply.Moved++
			}
		}
	}
	// The nodes would end it too, but perhaps only after the caller's next command.
	return reply, s.DB.Control.Do(ctx, func(c *database.Conn) error { return tokenstore.EndRebalance(ctx, c) })
}

func holderOf(state *cluster.State, processor string, segment int) string {
	if p := state.Processor(processor); p != nil && p.Token(segment) != nil {
		return state.Holder(p.Token(segment).Session)
	}
	return ""
}

// awaitSegment returns the node that holds a segment once that is the one planned.
func (s *Service) awaitSegment(ctx context.Context, processor string, segment int) (string, error) {
	state, err := s.awaitPlan(ctx, func(m cluster.Misplaced) bool {
		return m.Processor != nil && m.Processor.Name == processor && m.Segment == segment
	})
	if err != nil {
		return "", err
	}
	return holderOf(state, processor, segment), nil
}

// Move implements the RPC.
func (s *Service) Move(ctx context.Context, r *pb.MoveRequest) (*pb.MoveResponse, error) {
	name, node := r.GetProcessor(), r.GetNode()
	state, t, err := s.segment(ctx, name, r.GetSegment())
	if err != nil {
		return nil, err
	}
	if err := canTake(state, state.Processor(name), t, node); err != nil {
		return nil, err
	}
	if err := s.DB.Control.Do(ctx, func(c *database.Conn) error { return tokenstore.Pin(ctx, c, t.Processor, t.ID, node) }); err != nil {
		return nil, err
	}
	holder, err := s.awaitSegment(ctx, name, t.ID)
	if err == nil && holder != node {
		err = refuse("segment %d of %s has not come to node %s, because the cluster changed meanwhile; look at the status", t.ID, name, node)
	}
	return &pb.MoveResponse{}, err
}

func canTake(state *cluster.State, p *tokenstore.Processor, t *tokenstore.Token, id string) error {
	node, runners := state.Node(id), state.Runners(p)
	switch {
	case node == nil:
		return notFound("node", id, state.NodeIDs())
	case node.Draining:
		return refuse(`node %s is draining; run "processorctl undrain %s" first`, id, id)
	case node.Leaving:
		return refuse("node %s is shutting down", id)
	case len(runners) == 0:
		return refuse("no node can run processor %s; see its status", p.Name)
	case !slices.Contains(runners, id):
		return refuse("node %s cannot run processor %s with its configuration; those that can are %s", id, p.Name, strings.Join(runners, ", "))
	}
	pins := 0
	for _, other := range state.Processors {
		for i := range other.Tokens {
			if &other.Tokens[i] != t && other.Tokens[i].Pin == id {
				pins++
			}
		}
	}
	if node.MaxSegments > 0 && pins >= node.MaxSegments {
		return refuse("node %s takes at most %d segments, and as many have been moved to it; release one first", id, node.MaxSegments)
	}
	return nil
}

// Release implements the RPC.
func (s *Service) Release(ctx context.Context, r *pb.ReleaseRequest) (*pb.ReleaseResponse, error) {
	state, t, err := s.segment(ctx, r.GetProcessor(), r.GetSegment())
	if err != nil {
		return nil, err
	}
	reply := &pb.ReleaseResponse{PreviousOwner: state.Holder(t.Session)}
	if reply.GetPreviousOwner() == "" {
		return nil, refuse("no node holds segment %d of %s", t.ID, r.GetProcessor())
	}
	err = s.DB.Control.Do(ctx, func(c *database.Conn) error {
		return tokenstore.Avoid(ctx, c, t.Processor, t.ID, reply.GetPreviousOwner(), s.ClaimTimeout)
	})
	if err == nil {
		reply.Owner, err = s.awaitSegment(ctx, r.GetProcessor(), t.ID)
	}
	return reply, err
}

// Drain implements the RPC.
func (s *Service) Drain(ctx context.Context, r *pb.DrainRequest) (*pb.DrainResponse, error) {
	id := r.GetNode()
	before, err := s.snapshot(ctx)
	if err != nil {
		return nil, err
	}
	if before.Node(id) == nil {
		return nil, notFound("node", id, before.NodeIDs())
	}
	if err := s.DB.Control.InTx(ctx, func(c *database.Conn) error { return drain(ctx, c, id) }); err != nil {
		return nil, err
	}
	after, err := s.awaitPlan(ctx, func(m cluster.Misplaced) bool { return m.Holder == id || m.Holder == "" })
	if err != nil {
		return nil, err
	}
	return &pb.DrainResponse{Stranded: stranded(before, after, id)}, nil
}

func drain(ctx context.Context, c *database.Conn, id string) error {
	if err := tokenstore.LockDrains(ctx, c); err != nil {
		return err
	}
	nodes, err := tokenstore.Nodes(ctx, c)
	if err != nil {
		return err
	}
	if !slices.ContainsFunc(nodes, func(n tokenstore.Node) bool { return n.ID != id && !n.Draining && !n.Leaving }) {
		return refuse("node %s is the last that takes work; start or undrain another first, or pause the processors instead", id)
	}
	_, err = tokenstore.SetDraining(ctx, c, id, true)
	return err
}

// stranded names what a node held before and nobody holds after.
func stranded(before, after *cluster.State, id string) (names []string) {
	for _, p := range before.Processors {
		if slices.ContainsFunc(p.Tokens, func(t tokenstore.Token) bool {
			return before.Holder(t.Session) == id && holderOf(after, p.Name, t.ID) == ""
		}) {
			names = append(names, "processor "+p.Name)
		}
	}
	for _, stream := range before.Streams {
		if now := after.Stream(stream.Name); before.Holder(stream.Session) == id && now != nil && after.Holder(now.Session) == "" {
			names = append(names, "stream "+stream.Name)
		}
	}
	return names
}

// Undrain implements the RPC. It also takes a node that is not running.
func (s *Service) Undrain(ctx context.Context, r *pb.UndrainRequest) (*pb.UndrainResponse, error) {
	var changed bool
	err := s.DB.Control.Do(ctx, func(c *database.Conn) (err error) {
		changed, err = tokenstore.SetDraining(ctx, c, database.Text(r.GetNode()), false)
		return err
	})
	if err != nil {
		return nil, err
	}
	state, err := s.awaitPlan(ctx, func(m cluster.Misplaced) bool { return m.Wanted == r.GetNode() })
	if err == nil && !changed && state.Node(r.GetNode()) == nil {
		err = notFound("node", r.GetNode(), state.NodeIDs())
	}
	return &pb.UndrainResponse{}, err
}
