package cluster

import (
	"reflect"
	"slices"
	"time"

	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/segments"
	"github.com/processord/processord/internal/tokenstore"
)

// adoptionGrace is how long a new stream waits for the processors that are about to read it.
const adoptionGrace = 5 * time.Second

// Plan says which node should hold each claim.
type Plan struct {
	segments, streams balance
}

// balance is a plan with the facts that it came from.
type balance struct {
	facts facts
	plan  segments.Plan
}

type facts struct {
	nodes  []segments.Node
	groups []segments.Group
	even   bool
}

func (b *balance) update(f facts) {
	if !reflect.DeepEqual(b.facts, f) {
		b.facts, b.plan = f, segments.Balance(f.nodes, f.groups, f.even)
	}
}

// Update makes p the plan for s. That is cheap while nothing changes.
func (p *Plan) Update(s *State) {
	even := s.Rebalance || len(s.Nodes) > 0 && s.Nodes[len(s.Nodes)-1].AutoRebalance
	forSegments, forStreams := facts{even: even}, facts{even: even}
	for _, n := range s.Nodes {
		node := segments.Node{ID: n.ID, Draining: n.Draining || n.Leaving}
		forStreams.nodes = append(forStreams.nodes, node)
		node.MaxSegments = n.MaxSegments
		forSegments.nodes = append(forSegments.nodes, node)
	}
	for _, processor := range s.Processors {
		group := segments.Group{Name: processor.Name, Nodes: s.Runners(processor)}
		for _, t := range processor.Tokens {
			group.Units = append(group.Units, segments.Unit{ID: t.ID, Owner: t.Owner, Pin: t.Pin, Avoid: t.Avoid})
		}
		forSegments.groups = append(forSegments.groups, group)
	}
	for i := range s.Streams {
		if stream := &s.Streams[i]; !s.awaitsAdoption(stream) {
			forStreams.groups = append(forStreams.groups,
				segments.Group{Name: stream.Name, Nodes: s.Readers(stream.Name), Units: []segments.Unit{{Owner: stream.Owner}}})
		}
	}
	p.segments.update(forSegments)
	p.streams.update(forStreams)
}

// awaitsAdoption reports whether a stream that is still empty is about to be added
// to a processor. Filled now, its first events could fall behind that processor's tokens.
func (s *State) awaitsAdoption(stream *eventlog.Info) bool {
	if stream.Number > 0 || stream.Synced() {
		return false
	}
	for _, n := range s.Nodes {
		if s.Now.Sub(n.StartedAt) > adoptionGrace {
			continue
		}
		for name, offer := range n.Offers.Processors {
			if p := s.Processor(name); p != nil && slices.Contains(offer.Fingerprint.Beyond(p.Fingerprint), stream.Name) {
				return true
			}
		}
	}
	return false
}

// Segment returns the node that should hold a segment, or "" if none can.
func (p *Plan) Segment(processor string, id int) string { return p.segments.plan.Owner(processor, id) }

// Stream returns the node that should hold a stream, or "" if none can.
func (p *Plan) Stream(name string) string { return p.streams.plan.Owner(name, 0) }

// Misplaced is a claim that is not where the plan wants it.
type Misplaced struct {
	// Processor is nil for the claim on Stream.
	Processor *tokenstore.Processor
	Segment   int
	Stream    string
	// Holder and Wanted are nodes, or empty.
	Holder, Wanted string
}

// Misplaced returns what remains to be done before s is as planned.
func (p *Plan) Misplaced(s *State) (all []Misplaced) {
	for _, processor := range s.Processors {
		for _, t := range processor.Tokens {
			if holder, wanted := s.Holder(t.Session), p.Segment(processor.Name, t.ID); holder != wanted {
				all = append(all, Misplaced{Processor: processor, Segment: t.ID, Holder: holder, Wanted: wanted})
			}
		}
	}
	for _, stream := range s.Streams {
		if holder, wanted := s.Holder(stream.Session), p.Stream(stream.Name); holder != wanted {
			all = append(all, Misplaced{Stream: stream.Name, Holder: holder, Wanted: wanted})
		}
	}
	return all
}
