package cluster

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/tokenstore"
)

// Proposal is a fingerprint that a node wants in place of a processor's own.
type Proposal struct {
	Node        string
	Fingerprint tokenstore.Fingerprint
}

// Proposal returns that of the newest node which has one, or nil. A node from before
// the last adoption is on its way out, and has a say only if no newer one is left.
func (s *State) Proposal(p *tokenstore.Processor) *Proposal {
	inUse := slices.ContainsFunc(s.Nodes, func(n tokenstore.Node) bool {
		return n.Offers.Processors[p.Name].Fingerprint.Equal(p.Fingerprint)
	})
	for _, n := range slices.Backward(s.Nodes) {
		offer := n.Offers.Processors[p.Name]
		if offer.Ready && !n.Leaving && !offer.Fingerprint.Equal(p.Fingerprint) && (!inUse || n.StartedAt.After(p.AdoptedAt)) {
			return &Proposal{Node: n.ID, Fingerprint: offer.Fingerprint}
		}
	}
	return nil
}

// Wanted returns the proposed fingerprint, or else the processor's own.
func (s *State) Wanted(p *tokenstore.Processor) tokenstore.Fingerprint {
	if proposal := s.Proposal(p); proposal != nil {
		return proposal.Fingerprint
	}
	return p.Fingerprint
}

// Verdict says what stands between a processor and a proposal. The zero Verdict means nothing does.
type Verdict struct {
	// Level is true if the old nodes have yet to bring all tokens level, and can.
	Level bool
	// Obstacle, if not empty, tells an operator why it cannot happen, and the ways out.
	Obstacle string
}

// Judge decides whether a proposal can be adopted without losing or reordering an event.
func (s *State) Judge(ctx context.Context, c *database.Conn, p *tokenstore.Processor, proposal *Proposal) (Verdict, error) {
	reset := fmt.Sprintf(`run "processorctl reset %s"`, p.Name)
	stream, missed, err := s.missedEvents(ctx, c, p, proposal.Fingerprint)
	if err != nil {
		return Verdict{}, err
	}
	if missed > 0 {
		return Verdict{Obstacle: fmt.Sprintf("node %s adds stream %s, of which %d events lie behind the tokens; %s to handle them, "+
			"or with --to end to leave them out", proposal.Node, stream, missed, reset)}, nil
	}
	letters, err := tokenstore.Count(ctx, c, tokenstore.Selection{Processor: p.ID})
	if err != nil {
		return Verdict{}, err
	}
	for _, dropped := range p.Fingerprint.Beyond(proposal.Fingerprint) {
		if slices.Contains(letters.Streams, dropped) {
			return Verdict{Obstacle: fmt.Sprintf("node %s drops stream %s, which has dead letters; "+
				"retry or skip them with the old configuration running, or %s", proposal.Node, dropped, reset)}, nil
		}
	}
	if p.Fingerprint.SameKeys(proposal.Fingerprint) {
		return Verdict{}, nil
	}
	cause := "dead letters are parked under the old key"
	if letters.FirstKeyed == 0 {
		if _, level := MeetingPoint(p.Tokens); level {
			return Verdict{}, nil
		}
		if cause = s.whyNotLevel(p); cause == "" {
			return Verdict{Level: true}, nil
		}
	}
	return Verdict{Obstacle: fmt.Sprintf("the sequencing key has changed on node %s, and cannot be adopted because %s; "+
		"run the old configuration beside the new until that is over, or %s", proposal.Node, cause, reset)}, nil
}

// missedEvents finds an added stream whose events the tokens have already moved past.
func (s *State) missedEvents(ctx context.Context, c *database.Conn, p *tokenstore.Processor, f tokenstore.Fingerprint) (string, int64, error) {
	_, highest := p.Span()
	for _, added := range s.StreamsNamed(f.Beyond(p.Fingerprint)) {
		beyond, err := eventlog.CountBeyond(ctx, c, []eventlog.Stream{added.Stream}, p.FormerStreams[added.Name].Position, highest)
		if err != nil {
			return "", 0, err
		}
		if missed := beyond[0].Count - beyond[1].Count; missed > 0 {
			return added.Name, missed, nil
		}
	}
	return "", 0, nil
}

func (s *State) whyNotLevel(p *tokenstore.Processor) string {
	var causes []string
	point, _ := MeetingPoint(p.Tokens)
	if i := slices.IndexFunc(p.Tokens, func(t tokenstore.Token) bool { return t.Failing() && t.Position < point }); i >= 0 {
		causes = append(causes, fmt.Sprintf("segment %d is stuck", p.Tokens[i].ID))
	}
	if p.Paused {
		causes = append(causes, "the processor is paused with its tokens at different positions")
	}
	if len(s.Runners(p)) == 0 {
		causes = append(causes, "no node with the old key is left to bring the tokens level")
	}
	return strings.Join(causes, " and ")
}

// MeetingPoint returns the first position at which the tokens could stand for one
// another, and whether they all stand there. Replay marks that differ must be passed first.
func MeetingPoint(tokens []tokenstore.Token) (point int64, level bool) {
	sameMarks := !slices.ContainsFunc(tokens, func(t tokenstore.Token) bool { return t.ReplayUntil != tokens[0].ReplayUntil })
	for _, t := range tokens {
		if point = max(point, t.Position); !sameMarks {
			point = max(point, t.ReplayUntil)
		}
	}
	return point, !slices.ContainsFunc(tokens, func(t tokenstore.Token) bool { return t.Position != point })
}
