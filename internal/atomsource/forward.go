package atomsource

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/processord/processord/internal/atomsource/feedhttp"
)

// Some producers link to a newer page for ever, and some have empty pages between
// full ones. So most polls stop at the first empty page, and now and then one goes on.
const (
	nearEmpties  = 16
	farEmpties   = 512
	farLookEvery = 10 * time.Minute
)

// forwardMemory is what polls of a feed that pages forward leave to the next.
type forwardMemory struct {
	// rewind is true if the bookmark must be sought from the first page.
	rewind bool
	// noCutoff is true if the feed was searched in vain for what retention has dropped.
	noCutoff bool
	// full is the most entries seen on a page that could not grow any more.
	full int
	// lookedNear and lookedFar are when a poll last went beyond the first empty page.
	lookedNear, lookedFar time.Time
}

// sweep is one poll of a feed that pages forward.
type sweep struct {
	// seeking is true until the bookmark, or else one of the cut-offs, has been met.
	seeking bool
	cutoffs []cutoff
	// news is the first page on which seeking has passed an entry that the log lacks.
	news string
	// traced is true once the bookmark has turned up beyond that page, which is then read again.
	traced bool
	// passed is the cursor's page, if that no longer holds the bookmark.
	passed *sheet
	// open is the pages since the last that is known to be complete.
	open []glimpse
	// contents is that of the last page with entries, and empties counts the pages since.
	contents uint64
	empties  int
	loop     loop
	pages    int64
}

// glimpse is a page that may have grown since it was read.
type glimpse struct {
	address  string
	contents uint64
	entries  int
}

// pollForward reads from the page that holds the bookmark to the newest.
func (r *reader) pollForward(ctx context.Context) error {
	first := r.client.URL()
	if !r.forward.rewind {
		first = cmp.Or(r.state.Cursor, first)
	}
	p, err := r.load(ctx, first, r.settled)
	if feedhttp.IsGone(err) && first != r.client.URL() {
		r.forward.rewind = true
		return errAgain
	} else if err != nil {
		return inPlace(err)
	}
	if r.listen(ctx, p); p == nil {
		return nil
	}
	a := &sweep{seeking: r.state.Bookmark != nil}
	if !a.seeking && !r.state.Skipping && !r.forward.noCutoff {
		if a.cutoffs, err = r.cutoffs(ctx); err != nil {
			return err
		}
		a.seeking = len(a.cutoffs) > 0
	}
	r.doubt, r.settled = "", version{}
	for reach := r.reach(); p != nil; {
		if p, err = r.stepForward(ctx, a, p, reach); err != nil {
			r.furthest = a.pages
			return err
		}
	}
	return r.atEnd(ctx, a, first)
}

// reach returns how many empty pages in a row this poll reads.
func (r *reader) reach() int {
	m, now := &r.forward, time.Now()
	switch {
	case m.lookedFar.IsZero():
		m.lookedFar = now
	case now.Sub(m.lookedFar) >= farLookEvery:
		m.lookedFar = now
		return farEmpties
	case !r.request.Waiting && now.Sub(m.lookedNear) < 30*r.cfg.Poll:
		return 1
	}
	m.lookedNear = now
	return nearEmpties
}

// stepForward deals with a page and returns the next, or nil at the end of the feed.
func (r *reader) stepForward(ctx context.Context, a *sweep, p *page, reach int) (*page, error) {
	if a.pages++; len(p.items) == 0 || p.contents == a.contents {
		a.open, a.empties = append(a.open, glimpse{p.address, p.contents, 0}), a.empties+1
	} else if grown, err := r.recheck(ctx, a); grown != nil || err != nil {
		return grown, err
	} else if r.overshot(a, p) {
		return r.turnBack(ctx, a)
	} else if err := r.takeForward(ctx, a, p); err != nil {
		return nil, err
	}
	address, err := r.neighbour(p, r.settings.Newer)
	switch {
	case err != nil:
		return nil, inPlace(err)
	case address == "" && !a.seeking && p.address == cmp.Or(r.state.Cursor, r.client.URL()):
		r.settled = p.version
		return nil, nil
	case address == "" || address == p.address || a.empties >= reach && a.pages > 1:
		return nil, nil
	}
	if err := r.checkIn(ctx, a.pages, p.oldest(undated)); err != nil {
		return nil, err
	}
	switch p, err = r.load(ctx, address, version{}); {
	case feedhttp.IsGone(err):
		r.doubt = fmt.Sprintf("the link to newer entries leads nowhere, which is taken as the end of the feed for now: %s", err)
		return nil, nil
	case err != nil:
		return nil, inPlace(err)
	}
	return p, nil
}

// recheck reads the open pages again, now that a later one has entries, and returns
// the first that has grown. A link to a newer page does not prove that a page is complete.
func (r *reader) recheck(ctx context.Context, a *sweep) (*page, error) {
	open := a.open
	a.open = nil
	for _, g := range open {
		p, err := r.load(ctx, g.address, version{})
		if err != nil {
			return nil, inPlace(err)
		}
		if p.contents == g.contents {
			r.forward.full = max(r.forward.full, g.entries)
			continue
		}
		if past, err := r.recall(ctx, p.items); err != nil || past.hasNews(p.items) {
			a.loop, a.empties = loop{}, 0
			return p, err
		}
	}
	return nil, nil
}
