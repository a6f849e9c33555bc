package atomsource

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/processord/processord/internal/atomsource/paging"
	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/event"
)

// arrange puts a page's items oldest first.
func (r *reader) arrange(s *sheet, order string) {
	if s.arranged {
		return
	}
	s.arranged = true
	if order != config.OldestFirst {
		slices.Reverse(s.items)
	}
	if r.settings.ByUpdated {
		sortByTime(s.items)
	} else if hasTombstone(s.items) {
		s.items = placeTombstones(s.items)
	}
}

// sortByTime keeps the order of ties, except that a deletion comes last.
func sortByTime(items []item) {
	rank := map[bool]int{true: 1}
	slices.SortStableFunc(items, func(a, b item) int {
		if a.At != b.At {
			return cmp.Compare(a.At, b.At)
		}
		return rank[a.Deleted] - rank[b.Deleted]
	})
}

func hasTombstone(items []item) bool {
	for i := range items {
		if items[i].Deleted {
			return true
		}
	}
	return false
}

// placeTombstones moves those tombstones that contradict the times of their
// neighbours, or precede the entry that they delete, to where their time puts them.
// RFC 6721 gives their place no meaning, and many producers list them apart.
func placeTombstones(items []item) []item {
	following, later := make([]int64, len(items)), map[string]int64{}
	for i, at := len(items)-1, int64(undated); i >= 0; i-- {
		if it := &items[i]; !it.Deleted {
			at, later[it.ID] = it.At, it.At
		} else if entryAt, early := later[it.ID]; early && entryAt <= it.At {
			following[i] = undated + 1
		} else {
			following[i] = at
		}
	}
	var placed, strays []item
	preceding := int64(undated)
	for i, it := range items {
		if it.Deleted && it.At != undated && (it.At < preceding || following[i] != undated && it.At > following[i]) {
			strays = append(strays, it)
			continue
		}
		if placed = append(placed, it); !it.Deleted {
			preceding = it.At
		}
	}
	sortByTime(strays)
	merged := items[:0]
	for _, it := range placed {
		for len(strays) > 0 && strays[0].At < it.At {
			merged, strays = append(merged, strays[0]), strays[1:]
		}
		merged = append(merged, it)
	}
	return append(merged, strays...)
}

// sieve marks the items of an arranged page that are behind the bookmark, and
// those that are not to be appended.
func (r *reader) sieve(ctx context.Context, d *delivery, s *sheet) error {
	if r.state.Skipping {
		for i := range s.items {
			s.items[i].skip = true
		}
		return nil
	}
	if !s.edge && !hasTombstone(s.items) {
		return nil
	}
	for i := range s.items {
		s.items[i].skip = false
	}
	past, err := r.recall(ctx, s.items)
	if err != nil {
		return err
	}
	if s.edge {
		past.markBehind(s.items, d.from)
	}
	for _, c := range past.cutoffs {
		past.leaveOut(s, c)
	}
	d.dropKnown(s.items, past.known)
	return r.doubtOrder(d, s.items)
}

func (p past) markBehind(items []item, from *mark) {
	var boundary int
	switch {
	case from == nil:
	case p.settings.ByUpdated:
		boundary, _ = slices.BinarySearchFunc(items, from.At, func(it item, at int64) int { return cmp.Compare(it.At, at) })
	default:
		if boundary = p.find(items, from); boundary < 0 {
			boundary = p.lastPassed(items) + 1
		}
	}
	for i := range boundary {
		items[i].behind = true
	}
}

// leaveOut skips a cut-off and what is older. Its place in the page decides. Where
// it has none any more, time does, but not for what follows an entry in the log.
func (p past) leaveOut(s *sheet, c cutoff) {
	place := -1
	if s.edge {
		place = slices.IndexFunc(s.items, func(it item) bool { return p.stands(c, &it) })
	}
	byTime := s.edge && place < 0
	for i := range s.items {
		it := &s.items[i]
		if p.logged(it) {
			byTime = false
			continue
		}
		older := it.At != undated && it.At < c.at
		it.skip = it.skip || i <= place || p.names(c, it) || older && it.Deleted ||
			byTime && (older && p.settings.ByUpdated || it.behind && it.At != undated && it.At <= c.at)
	}
}

// dropKnown skips the items that are in the log, and notes one that has changed.
func (d *delivery) dropKnown(items []item, known map[event.Identity]int64) {
	for i := range items {
		it := &items[i]
		digest, found := known[it.event.Identity]
		it.skip = it.skip || found
		if found && digest != it.event.Digest && d.changed == "" {
			d.changed = it.ID
		}
	}
}

// dropRepeats skips the items that an earlier one has the identity of.
func (d *delivery) dropRepeats(items []item) {
	seen := map[event.Identity]int64{}
	for i := range items {
		if d.dropKnown(items[i:i+1], seen); !items[i].skip {
			seen[items[i].event.Identity] = items[i].event.Digest
		}
	}
}

// doubtOrder stops a stream whose detected order has proved wrong: the page has
// grown at its old end only, and its times run backwards.
func (r *reader) doubtOrder(d *delivery, items []item) error {
	if r.settings.Order != "" || r.settings.ByUpdated || len(items) < 2 || !items[0].behind || items[0].skip {
		return nil
	}
	var rises, falls int
	for i := 1; i < len(items); i++ {
		switch before, it := &items[i-1], &items[i]; {
		case before.skip && !it.skip:
			return nil
		case before.At < it.At:
			rises++
		case before.At > it.At:
			falls++
		}
	}
	if falls <= 1+3*rises {
		return nil
	}
	return fromHead(fmt.Errorf("%w: it seemed to be %s, but new entries now appear at the other end; set atom.order to %s or %s",
		paging.ErrOrder, d.order, config.NewestFirst, config.OldestFirst))
}
