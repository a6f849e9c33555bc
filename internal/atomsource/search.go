package atomsource

import (
	"context"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/processord/processord/internal/atomsource/paging"
)

const (
	// stalePages is how many pages with nothing new make a head stale. One could be
	// a repeat of old entries, with new ones behind it.
	stalePages = 2
	// evidencePages is how far a reader goes only to learn the order within a page.
	evidencePages = 12
)

// search is what a walk has seen so far of its bookmark.
type search struct {
	// News is true once an entry has shown that the head is not stale.
	News bool `json:"news"`
	// Old counts the pages before that.
	Old int `json:"old"`
	// Traced is true once the feed has shown itself to be the one that was read
	// before, though the bookmark may have left its place: replaced, moved or deleted.
	Traced bool `json:"traced"`
	// Found is true once the bookmark has been met, unchanged but on another page.
	Found bool `json:"found,omitempty"`
}

// look reports whether a walk may end at this page, and marks the page if it is an edge.
func (r *reader) look(ctx context.Context, w *walk, p *page) (done bool, err error) {
	switch {
	case len(p.items) == 0:
		return false, nil
	case r.state.Skipping:
		_, undecided := r.order(&w.Evidence, w.Several)
		return !w.newer.Empty() && (undecided == nil || w.Pages >= evidencePages), nil
	case w.From == nil:
		return r.lookForCutoff(ctx, w, p)
	case r.settings.ByUpdated:
		return r.lookByTime(ctx, w, p)
	}
	return r.lookByID(ctx, w, p)
}

// lookForCutoff ends a walk without a bookmark where retention has been.
func (r *reader) lookForCutoff(ctx context.Context, w *walk, p *page) (bool, error) {
	if !w.hasCutoffs {
		cutoffs, err := r.cutoffs(ctx)
		if err != nil {
			return false, err
		}
		w.cutoffs, w.hasCutoffs = cutoffs, true
	}
	p.edge = r.reachesCutoff(w.cutoffs, p.items)
	return p.edge, nil
}

func (r *reader) lookByID(ctx context.Context, w *walk, p *page) (bool, error) {
	s, at := &w.Search, r.find(p.items, w.From)
	if p.edge = at >= 0; p.edge && p.items[at].event.Digest == w.From.Digest {
		if home := w.home(p); s.Traced || home == 0 || w.From.Home == 0 || home == w.From.Home {
			return true, nil
		}
		// Late entries have pushed the bookmark on, or this is a repeat of it. Either
		// way, the page that it was read from may hold entries that the log lacks.
		s.Traced, s.Found = true, true
		cutoffs, err := r.cutoffs(ctx)
		return r.reachesCutoff(cutoffs, p.items), err
	}
	s.Traced = s.Traced || p.edge || buries(p.items, w.From)
	if s.News && !s.Traced {
		return false, nil
	}
	past, err := r.recall(ctx, p.items)
	switch {
	case err != nil:
		return false, err
	case p.edge:
		// A changed entry may have moved up, ahead of entries that are new.
		return r.reachesCutoff(past.cutoffs, p.items) && !past.isCutoff(&p.items[at]), nil
	case s.Traced:
		p.edge = past.lastPassed(p.items) >= 0
		return p.edge, nil
	}
	// Pages that shifted during the last walk may have left the bookmark behind entries that are in the log.
	ahead := slices.ContainsFunc(p.items, func(it item) bool { return it.At > w.From.At })
	if s.News = past.hasNews(p.items); !s.News && !ahead {
		if s.Old++; s.Old == stalePages {
			return false, errStale
		}
	}
	return false, nil
}

// home identifies a page of an archived feed by its link to the one before, which it
// keeps when it stops being the head. It is zero where pages have no fixed bounds.
func (w *walk) home(p *page) uint64 {
	if w.Older != paging.PrevArchive && w.Older != "" {
		return 0
	}
	return xxhash.Sum64String(p.doc.Links.Href(paging.PrevArchive))
}

// lookByTime ends a walk at an older entry. That must have been passed before,
// since a late one can stand ahead of new ones.
func (r *reader) lookByTime(ctx context.Context, w *walk, p *page) (bool, error) {
	past, err := r.recall(ctx, p.items)
	if err != nil {
		return false, err
	}
	s, done := &w.Search, false
	for i := range p.items {
		it := &p.items[i]
		s.News = s.News || it.At >= r.freshFrom(w.From)
		s.Traced = s.Traced || it.ID == w.From.ID || past.logged(it) || past.isCutoff(it)
		p.edge = p.edge || it.At <= w.From.At
		done = done || !it.Deleted && (it.At < w.From.At && past.passed(it) || past.isCutoff(it))
	}
	switch {
	case done && !s.News:
		return false, errStale
	case done && !s.Traced:
		return false, r.bookmarkGone(w.From)
	}
	return done, nil
}

// freshFrom returns the time that an answer must reach to be no stale one. The
// bookmark alone would not do, since one entry may be dated far ahead.
func (r *reader) freshFrom(bookmark *mark) int64 {
	if r.state.Latest == 0 {
		return bookmark.At
	}
	return min(bookmark.At, r.state.Latest)
}

// atStart judges a walk that has run out of pages.
func (r *reader) atStart(w *walk) error {
	switch s := w.Search; {
	case w.From == nil || s.Traced && (s.News || !r.settings.ByUpdated):
		return nil
	case s.Traced || !s.News && (!r.settings.ByUpdated || w.Reached == undated):
		return errStale
	}
	return r.bookmarkGone(w.From)
}

// find returns the index of a marked entry, or -1. Of several with its identity it
// takes the one that is unchanged.
func (r *reader) find(items []item, m *mark) int {
	identity, found := m.identity(r.stream, r.settings.ByUpdated), -1
	for i := range items {
		if e := &items[i].event; e.Identity == identity && e.Digest == m.Digest {
			return i
		} else if e.Identity == identity && found < 0 {
			found = i
		}
	}
	return found
}

// buries reports whether the items hold a tombstone for the marked entry.
func buries(items []item, m *mark) bool {
	return slices.ContainsFunc(items, func(it item) bool { return it.Deleted && it.ID == m.ID })
}
