package steward

import (
	"context"
	"fmt"
	"slices"

	"github.com/processord/processord/internal/segments"
	"github.com/processord/processord/internal/tokenstore"
)

// Scale aims a processor at a number of segments, in place of any earlier aim, and
// returns how many it had. Splits are done at once; merges go on until TargetSegments is zero.
func (s *Steward) Scale(ctx context.Context, name string, count int) (previous int, err error) {
	if count < 1 || count > segments.Max {
		return 0, &Refusal{Invalid: true, Reason: fmt.Sprintf("a processor has from 1 to %d segments, not %d", segments.Max, count)}
	}
	err = s.locked(ctx, name, func(c change) error {
		previous, c.p.TargetSegments = len(c.p.Tokens), count
		reshape(c.p, false)
		return nil
	})
	return previous, err
}

// Split halves a segment, and returns the id of the second half.
func (s *Steward) Split(ctx context.Context, name string, segment segments.Segment) (id int, err error) {
	err = s.locked(ctx, name, func(c change) error {
		if err := reshapable(c.p, segment); err != nil {
			return err
		}
		if len(c.p.Tokens) == segments.Max {
			return refuse("processor %s has %d segments, which is the most", name, segments.Max)
		}
		if !segment.CanSplit() {
			return refuse("segment %d of %s is too narrow to be split again", segment.ID, name)
		}
		id = split(c.p, segment.ID).ID
		reshape(c.p, false)
		return nil
	})
	return id, err
}

// Merge begins to join a segment and its sibling. They are one when neither is Merging.
func (s *Steward) Merge(ctx context.Context, name string, segment segments.Segment) error {
	return s.locked(ctx, name, func(c change) error {
		if err := reshapable(c.p, segment); err != nil {
			return err
		}
		other, ok := segment.Sibling()
		if !ok {
			return refuse("segment %d of %s has no sibling: it is the only one", segment.ID, name)
		}
		sibling := siblingOf(c.p, segment)
		if sibling == nil {
			return refuse("segment %d of %s has no sibling of its size: segment %d has been split further; merge its parts first",
				segment.ID, name, other.ID)
		}
		c.p.Token(segment.ID).Merging, sibling.Merging = true, true
		reshape(c.p, false)
		return nil
	})
}

func reshapable(p *tokenstore.Processor, segment segments.Segment) error {
	if p.TargetSegments != 0 {
		return refuse(`processor %s is being scaled to %d segments; wait, or end that with "processorctl scale %s %d"`,
			p.Name, p.TargetSegments, p.Name, len(p.Tokens))
	}
	if t := p.Token(segment.ID); t == nil || t.Segment != segment {
		return refuse("segment %d of %s has just been split or merged; look at the status and try again", segment.ID, p.Name)
	}
	return nil
}

// RetryLetters has the owners hand dead letters to the handlers again, and returns
// how many. With skip, those that failed are dropped first and returned.
func (s *Steward) RetryLetters(ctx context.Context, name string, key *string, skip bool) (dropped []tokenstore.Letter, retried int, err error) {
	err = s.locked(ctx, name, func(c change) (err error) {
		selection := tokenstore.Selection{Processor: c.p.ID, Key: key}
		if skip {
			if dropped, err = tokenstore.DropFailed(ctx, c.Conn, selection); err != nil {
				return err
			}
		}
		hashes, err := tokenstore.MarkForRetry(ctx, c.Conn, selection)
		retried = len(hashes)
		for _, letter := range dropped {
			hashes = append(hashes, letter.Hash)
		}
		slices.Sort(hashes)
		router := segments.NewRouter(c.p.Segments())
		for _, hash := range slices.Compact(hashes) {
			id, _ := router.Find(uint64(hash))
			c.p.Token(id).Restart()
		}
		return err
	})
	return dropped, retried, err
}
