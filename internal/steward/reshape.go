package steward

import (
	"cmp"
	"slices"

	"github.com/processord/processord/internal/cluster"
	"github.com/processord/processord/internal/segments"
	"github.com/processord/processord/internal/tokenstore"
)

// This file changes a processor's tokens in memory. It does no I/O.

// split halves a segment. Both halves inherit the token, and a failure goes with its key.
func split(p *tokenstore.Processor, id int) (second segments.Segment) {
	first := p.Token(id)
	if sibling := siblingOf(p, first.Segment); sibling != nil {
		sibling.Merging = false
	}
	first.Merging = false
	half := *first
	first.Segment, half.Segment = first.Split()
	if half.Handled = 0; half.Matches(half.Failure.Hash) {
		first.Failure = tokenstore.Failure{}
	} else {
		half.Failure = tokenstore.Failure{}
	}
	p.Tokens = append(p.Tokens, half)
	slices.SortFunc(p.Tokens, func(a, b tokenstore.Token) int { return cmp.Compare(a.ID, b.ID) })
	return half.Segment
}

// siblingOf returns the token of the segment's other half, or nil if that does not exist as one segment.
func siblingOf(p *tokenstore.Processor, s segments.Segment) *tokenstore.Token {
	if sibling, ok := s.Sibling(); ok {
		if t := p.Token(sibling.ID); t != nil && t.Segment == sibling {
			return t
		}
	}
	return nil
}

// reshape takes every step towards the wanted segments that can be taken now, and
// sets where tokens wait for one another. With levelAll they all do.
func reshape(p *tokenstore.Processor, levelAll bool) {
	for aim(p); joinLevelPairs(p); {
		aim(p)
	}
	for i := range p.Tokens {
		t := &p.Tokens[i]
		if t.StopAt = tokenstore.NoStop; t.Merging {
			t.StopAt = waitingPoint(*t, *siblingOf(p, t.Segment))
		}
	}
	if levelAll {
		point, _ := cluster.MeetingPoint(p.Tokens)
		for i := range p.Tokens {
			p.Tokens[i].StopAt = point
		}
	}
}

// aim turns a target into splits, or marks the pairs that are next to merge.
func aim(p *tokenstore.Processor) {
	if p.TargetSegments == 0 {
		return
	}
	for len(p.Tokens) < p.TargetSegments {
		split(p, segments.NextSplit(p.Segments()).ID)
	}
	for i := range p.Tokens {
		p.Tokens[i].Merging = false
	}
	pairs := segments.Mergeable(p.Segments())
	for _, pair := range pairs[:min(len(pairs), len(p.Tokens)-p.TargetSegments)] {
		// Wider pairs wait their turn, which keeps the segments of like size.
		if pair[0].Mask == pairs[0][0].Mask {
			p.Token(pair[0].ID).Merging, p.Token(pair[1].ID).Merging = true, true
		}
	}
	if len(p.Tokens) == p.TargetSegments {
		p.TargetSegments = 0
	}
}

func joinLevelPairs(p *tokenstore.Processor) (joined bool) {
	for _, pair := range segments.Mergeable(p.Segments()) {
		first, second := p.Token(pair[0].ID), p.Token(pair[1].ID)
		if _, level := cluster.MeetingPoint([]tokenstore.Token{*first, *second}); !first.Merging || !level {
			continue
		}
		first.Segment, first.Merging = first.Parent(), false
		first.ReplayUntil, first.Handled = max(first.ReplayUntil, second.ReplayUntil), first.Handled+second.Handled
		if !first.Failing() {
			first.Failure = second.Failure
		}
		p.Tokens = slices.DeleteFunc(p.Tokens, func(t tokenstore.Token) bool { return t.ID == pair[1].ID })
		joined = true
	}
	return joined
}

// waitingPoint lets a healthy half go on while the other cannot come.
func waitingPoint(pair ...tokenstore.Token) int64 {
	point, _ := cluster.MeetingPoint(pair)
	if slices.ContainsFunc(pair, func(t tokenstore.Token) bool { return t.Failing() && t.Position < point }) {
		return tokenstore.NoStop
	}
	return point
}

// adopt replaces the fingerprint, and returns the streams that it adds.
func adopt(p *tokenstore.Processor, f tokenstore.Fingerprint) (added []string) {
	lowest, _ := p.Span()
	lowMark, highMark := p.Marks()
	for _, stream := range p.Fingerprint.Beyond(f) {
		p.FormerStreams[stream] = tokenstore.FormerStream{Position: lowest, LowMark: lowMark, HighMark: highMark}
	}
	added, p.Fingerprint = f.Beyond(p.Fingerprint), f
	for i := range p.Tokens {
		p.Tokens[i].Failure = tokenstore.Failure{}
		p.Tokens[i].Restart()
	}
	return added
}
