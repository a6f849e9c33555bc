package atomsource

import (
	"context"
	"slices"

	"github.com/processord/processord/internal/atomsource/paging"
)

// takeForward delivers a page that has entries, unless it lies before the bookmark.
func (r *reader) takeForward(ctx context.Context, a *sweep, p *page) error {
	if a.loop.closes(p) {
		return linkLoop(p.address)
	}
	a.contents, a.empties = p.contents, 0
	if !a.seeking || a.traced || r.meets(a, p) {
		if p.address == r.state.Cursor || r.forward.full == 0 || len(p.items) < r.forward.full {
			a.open = []glimpse{{p.address, p.contents, len(p.items)}}
		}
		return r.deliverForward(ctx, a, p)
	}
	if a.passed = nil; r.state.Bookmark == nil || r.settings.ByUpdated {
		return nil
	}
	if p.address == r.state.Cursor {
		a.passed = &p.sheet
	}
	past, err := r.recall(ctx, p.items)
	if err == nil && a.news == "" && past.hasNews(p.items) {
		a.news = p.address
	}
	return err
}

// overshot reports whether the bookmark has moved to this page from the cursor's, past
// whole pages of new entries: it was changed or deleted, or late entries pushed it.
func (r *reader) overshot(a *sweep, p *page) bool {
	fromCursor := r.state.Cursor != "" && !r.forward.rewind
	return fromCursor && a.seeking && !a.traced && a.news != "" && a.passed == nil && r.meets(a, p)
}

// turnBack returns the first page with new entries, from which the sweep now delivers.
func (r *reader) turnBack(ctx context.Context, a *sweep) (*page, error) {
	a.traced, a.loop, a.contents = true, loop{}, 0
	p, err := r.load(ctx, a.news, version{})
	if err != nil {
		return nil, inPlace(err)
	}
	return p, nil
}

// meets reports whether a page holds what the poll is seeking.
func (r *reader) meets(a *sweep, p *page) bool {
	switch from := r.state.Bookmark; {
	case from == nil:
		return slices.ContainsFunc(p.items, func(it item) bool {
			return slices.ContainsFunc(a.cutoffs, func(c cutoff) bool { return r.stands(c, &it) || r.settings.ByUpdated && it.At >= c.at })
		})
	case r.settings.ByUpdated:
		return slices.ContainsFunc(p.items, func(it item) bool { return it.At >= r.freshFrom(from) })
	default:
		return r.find(p.items, from) >= 0 || buries(p.items, from)
	}
}

func (r *reader) deliverForward(ctx context.Context, a *sweep, p *page) error {
	order, err := r.forwardOrder(ctx, p)
	if err != nil {
		return err
	}
	from, sheets := r.state.Bookmark, []*sheet{&p.sheet}
	p.edge = a.seeking || from != nil && (r.settings.ByUpdated || r.find(p.items, from) >= 0)
	if passed := a.passed; passed != nil && (r.state.Cutoff == nil || r.find(p.items, r.state.Cutoff) < 0) {
		// Late entries have pushed the bookmark on from the page that held it.
		for i := range passed.items {
			passed.items[i].behind = true
		}
		passed.edge, sheets = true, []*sheet{passed, &p.sheet}
	}
	err = r.deliver(ctx, &delivery{from: from, order: order, careful: true}, sheets, func(s *state) { s.Cursor = p.address })
	if err == nil {
		a.seeking, a.passed, r.forward.rewind = false, nil, false
		r.advance(a.pages)
	}
	return err
}

// atEnd judges a poll that has run out of pages.
func (r *reader) atEnd(ctx context.Context, a *sweep, first string) error {
	switch {
	case !a.seeking:
		s := r.state
		s.Skipping = false
		return r.save(ctx, s)
	case r.state.Bookmark == nil:
		r.forward.noCutoff = true
		return errAgain
	case a.news == "" && first != r.client.URL():
		return r.checkFirstPage(ctx)
	case a.news == "":
		r.forward.rewind = false
		return errStale
	case first != r.client.URL():
		r.forward.rewind = true
		return errAgain
	}
	r.furthest = a.pages
	return r.bookmarkGone(r.state.Bookmark)
}

// checkFirstPage tells a stale answer for the cursor's page from another, shorter feed.
func (r *reader) checkFirstPage(ctx context.Context) error {
	p, err := r.load(ctx, r.client.URL(), version{})
	if err != nil {
		return inPlace(err)
	}
	past, err := r.recall(ctx, p.items)
	if err != nil {
		return err
	}
	if r.settings.ByUpdated || len(p.items) == 0 || past.lastPassed(p.items) >= 0 {
		return errStale
	}
	r.forward.rewind = true
	return errAgain
}

// forwardOrder returns the order within a page, looking at later ones if it must.
func (r *reader) forwardOrder(ctx context.Context, p *page) (string, error) {
	var evidence paging.Evidence
	several := p.outline.Several()
	evidence.Growth(r.remember(p), p.outline)
	evidence.Page(p.outline)
	for range evidencePages {
		if order, err := r.order(&evidence, several); err == nil {
			return order, nil
		}
		address, err := r.neighbour(p, r.settings.Newer)
		if err != nil || address == "" || address == p.address {
			break
		}
		newer, err := r.load(ctx, address, version{})
		if err != nil {
			break
		}
		evidence.Page(newer.outline)
		evidence.Neighbours(p.outline, newer.outline)
		p = newer
	}
	return r.order(&evidence, several)
}
