package atomsource

import (
	"context"
	"slices"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/eventlog"
)

// cutoff is the newest of some entries that are not in the log and must stay out.
type cutoff struct {
	identity event.Identity
	at       int64
}

// past tells which of some items have been dealt with.
type past struct {
	*reader
	// known holds the digests of those in the log.
	known   map[event.Identity]int64
	cutoffs []cutoff
}

// recall looks items up. It asks for the cut-offs last, so an event that retention
// drops meanwhile shows in one answer or the other.
func (r *reader) recall(ctx context.Context, items []item) (past, error) {
	known, err := r.known(ctx, items)
	if err != nil {
		return past{}, err
	}
	cutoffs, err := r.cutoffs(ctx)
	return past{reader: r, known: known, cutoffs: cutoffs}, err
}

// known returns the logged digests of those items that are not skipped already.
func (r *reader) known(ctx context.Context, items []item) (map[event.Identity]int64, error) {
	all := map[event.Identity]int64{}
	for chunk := range slices.Chunk(items, r.limits.batchEvents) {
		var identities []event.Identity
		for i := range chunk {
			if it := &chunk[i]; !it.skip {
				identities = append(identities, it.event.Identity)
				if r.state.Mixed {
					identities = append(identities, r.formerIdentity(it))
				}
			}
		}
		if len(identities) == 0 {
			continue
		}
		err := r.w.DB().Control.Do(ctx, func(c *database.Conn) error {
			known, err := eventlog.Known(ctx, c, identities)
			r.collect(all, known, chunk)
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return all, nil
}

func (r *reader) collect(all, known map[event.Identity]int64, items []item) {
	for i := range items {
		e := &items[i].event
		if digest, found := known[e.Identity]; found {
			all[e.Identity] = digest
		} else if r.state.Mixed {
			// Under a plain id, only the digest says which version was logged.
			if digest, found := known[r.formerIdentity(&items[i])]; found && digest == e.Digest {
				all[e.Identity] = digest
			}
		}
	}
}

func (r *reader) formerIdentity(it *item) event.Identity {
	return it.identity(r.stream, !r.settings.ByUpdated)
}

func (r *reader) describe(ctx context.Context) (info eventlog.Info, err error) {
	err = r.w.DB().Control.Do(ctx, func(c *database.Conn) (err error) {
		info, err = eventlog.Describe(ctx, c, r.stream)
		return err
	})
	return info, err
}

// cutoffs returns the newest entries that were left out on purpose or dropped by retention.
func (r *reader) cutoffs(ctx context.Context) ([]cutoff, error) {
	info, err := r.describe(ctx)
	var cutoffs []cutoff
	add := func(k key) { cutoffs = append(cutoffs, cutoff{k.identity(r.stream, r.settings.ByUpdated), k.At}) }
	if r.state.Cutoff != nil {
		add(r.state.Cutoff.key)
	}
	if dropped := info.Dropped; dropped.Number > 0 {
		cutoffs = append(cutoffs, cutoff{dropped.Identity, dropped.Time.UnixMicro()})
		// The event dropped last may be a late one, which stands behind others that were dropped.
		for _, d := range r.state.Detours {
			if d.Number < dropped.Number {
				add(d.Bookmark)
			}
		}
	}
	return cutoffs, err
}

// names reports whether the item is the cut-off's entry, in any version.
func (r *reader) names(c cutoff, it *item) bool {
	return c.identity == it.event.Identity || r.state.Mixed && c.at == it.At && c.identity == r.formerIdentity(it)
}

// stands reports whether the item is the cut-off's entry in its old place. One with
// a new time may have moved ahead of entries that are wanted.
func (r *reader) stands(c cutoff, it *item) bool {
	return r.names(c, it) && (it.At == c.at || it.At == undated)
}

// reachesCutoff reports whether all pages older than these items are to stay out.
func (r *reader) reachesCutoff(cutoffs []cutoff, items []item) bool {
	for _, c := range cutoffs {
		for i := range items {
			if it := &items[i]; !it.Deleted && (r.stands(c, it) || r.settings.ByUpdated && it.At < c.at) {
				return true
			}
		}
	}
	return false
}

func (p past) logged(it *item) bool {
	_, found := p.known[it.event.Identity]
	return found
}

func (p past) isCutoff(it *item) bool {
	return slices.ContainsFunc(p.cutoffs, func(c cutoff) bool { return p.names(c, it) })
}

// passed reports whether an item is in the log or, going by its time, was meant to stay out.
func (p past) passed(it *item) bool {
	return p.logged(it) || p.isCutoff(it) ||
		it.At != undated && slices.ContainsFunc(p.cutoffs, func(c cutoff) bool { return it.At <= c.at })
}

// lastPassed returns the index of the last entry that was passed, or -1.
func (p past) lastPassed(items []item) int {
	for i := range slices.Backward(items) {
		if !items[i].Deleted && p.passed(&items[i]) {
			return i
		}
	}
	return -1
}

// hasNews reports whether any item is new or changed.
func (p past) hasNews(items []item) bool {
	for i := range items {
		e := &items[i].event
		if digest, logged := p.known[e.Identity]; !p.passed(&items[i]) || logged && digest != e.Digest {
			return true
		}
	}
	return false
}
