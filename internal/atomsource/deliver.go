package atomsource

import (
	"cmp"
	"context"
	"slices"

	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/eventlog"
)

// maxDetours bounds the state. Older ones lie on pages that are not read again.
const maxDetours = 16

// delivery is what holds for all the pages of one poll on their way into the log.
type delivery struct {
	// from is where the bookmark stood when the pages were read.
	from         *mark
	older, order string
	// home goes with the bookmark.
	home uint64
	// careful is true if repeats are likely, so that it pays to look before appending.
	careful bool
	// changed is the id of an entry that differs from its version in the log.
	changed string
	// items and events are buffers that one call leaves to the next.
	items  []item
	events []event.Event
}

// deliver appends what is new in some pages, given oldest first. Its last
// transaction also applies finish to the state and does the given work. After an
// error it may be called again with the same pages.
func (r *reader) deliver(ctx context.Context, d *delivery, sheets []*sheet, finish func(*state), works ...work) error {
	var count int
	for _, s := range sheets {
		r.arrange(s, d.order)
		if err := r.sieve(ctx, d, s); err != nil {
			return err
		}
		count += len(s.items)
	}
	d.items = slices.Grow(d.items[:0], count)
	items := d.items
	for _, s := range sheets {
		items = append(items, s.items...)
	}
	if r.settings.ByUpdated {
		sortByTime(items)
	}
	for {
		batch := items[:r.batchLength(items)]
		ready, failure := r.prepare(ctx, d, batch)
		if items = items[ready:]; len(items) == 0 && failure == nil {
			return r.commit(ctx, d, batch, finish, works...)
		}
		if ready > 0 {
			if err := r.commit(ctx, d, batch[:ready], func(*state) {}); err != nil {
				return err
			}
			if slices.ContainsFunc(batch[:ready], func(it item) bool { return !it.skip }) {
				r.advance(0)
			}
		}
		if failure != nil {
			return failure
		}
		if err := r.checkIn(ctx, r.walked(), undated); err != nil {
			return err
		}
	}
}

func (r *reader) walked() int64 {
	if r.walk == nil {
		return 0
	}
	return r.walk.Pages
}

// batchLength returns how many of the items the next transaction is to cover.
func (r *reader) batchLength(items []item) int {
	var events, bytes, linked int
	for i := range items {
		if events == r.limits.batchEvents || bytes >= r.limits.batchBytes || linked == maxLinked {
			return i
		}
		if it := &items[i]; !it.skip {
			events, bytes = events+1, bytes+it.event.Size()
			if r.mayBeLinked(it) {
				linked++
			}
		}
	}
	return len(items)
}

// prepare skips what the log has and completes the rest. It returns how many items
// are ready, which may be some even after a failure.
func (r *reader) prepare(ctx context.Context, d *delivery, batch []item) (int, error) {
	linked := slices.ContainsFunc(batch, func(it item) bool { return !it.skip && r.mayBeLinked(&it) })
	if d.careful || linked || r.state.Mixed {
		known, err := r.known(ctx, batch)
		if err != nil {
			return 0, err
		}
		d.dropKnown(batch, known)
	}
	r.retype(ctx, batch)
	if !linked {
		return len(batch), nil
	}
	d.dropRepeats(batch)
	return r.fetchPayloads(ctx, batch)
}

// retype applies the dialect's rule for an event's type.
func (r *reader) retype(ctx context.Context, batch []item) {
	if r.settings.Type == nil {
		return
	}
	for i := range batch {
		if it := &batch[i]; !it.skip && !it.Deleted {
			if value, err := r.settings.Type.Eval(ctx, &it.event); err == nil && value.IsString() {
				it.event.Type = value.Text()
			}
		}
	}
}

// commit appends a batch and moves the bookmark past it, in one transaction.
func (r *reader) commit(ctx context.Context, d *delivery, batch []item, finish func(*state), works ...work) error {
	s := r.state
	d.events = slices.Grow(d.events[:0], len(batch))
	events, late := s.pass(batch, d.events)
	if s.Bookmark != r.state.Bookmark {
		s.Bookmark.Home = d.home
	}
	s.Older, s.Order, s.Changed = cmp.Or(d.older, s.Older), cmp.Or(d.order, s.Order), cmp.Or(s.Changed, d.changed)
	finish(&s)
	if len(events) == 0 {
		return r.save(ctx, s, works...)
	}
	if late > 0 && r.state.Bookmark != nil {
		info, err := r.describe(ctx)
		if err != nil {
			return err
		}
		kept := s.Detours[max(len(s.Detours)-maxDetours+1, 0):]
		s.Detours = append(slices.Clone(kept), detour{Number: info.Number, Bookmark: r.state.Bookmark.key})
	}
	var appended int
	// The append goes last, since it locks the counter of all streams.
	err := r.save(ctx, s, append(slices.Clip(works), func(ctx context.Context, tx *eventlog.WriteTx) (err error) {
		appended, err = tx.Append(ctx, events)
		tx.CountLate(min(late, appended))
		return err
	})...)
	if err != nil || appended == len(events) {
		return err
	}
	return r.noteRepeats(ctx, d, batch)
}

// noteRepeats looks whether any entry that the log refused differs from the one it has.
func (r *reader) noteRepeats(ctx context.Context, d *delivery, batch []item) error {
	if d.careful = true; r.state.Changed != "" {
		return nil
	}
	known, err := r.known(ctx, batch)
	if err != nil {
		return err
	}
	d.dropKnown(batch, known)
	s := r.state
	s.Changed = d.changed
	return r.save(ctx, s)
}

// pass moves the state past a batch. It adds those for the log to events, and counts the late ones.
func (s *state) pass(batch []item, events []event.Event) (_ []event.Event, late int) {
	var newest *item
	for i := range batch {
		it := &batch[i]
		if !it.skip {
			events, s.Latest = append(events, it.event), it.At
			if it.behind {
				late++
			}
		}
		// A tombstone can stay on the head while the entries around it move on.
		if !it.behind && !it.Deleted && !s.ByUpdated || s.ByUpdated && (s.Bookmark == nil || it.At >= s.Bookmark.At) {
			newest = it
		}
	}
	if s.Skipping && len(batch) > 0 {
		s.Cutoff = batch[len(batch)-1].mark()
	}
	// An entry that looks different at each reading must not make an idle poll write.
	if newest != nil && (len(events) > 0 || s.Bookmark == nil || s.Bookmark.ID != newest.ID || s.ByUpdated && s.Bookmark.At != newest.At) {
		s.Bookmark = newest.mark()
	}
	return events, late
}

func (it *item) mark() *mark { return &mark{key: it.key, Digest: it.event.Digest} }
