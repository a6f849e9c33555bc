package atomsource

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/processord/processord/internal/atomsource/feedhttp"
	"github.com/processord/processord/internal/atomsource/paging"
)

// progress is as much of a walk as another node needs to carry on.
type progress struct {
	// From is the bookmark that the walk looks for, if there is one.
	From   *mark  `json:"from,omitempty"`
	Search search `json:"search"`
	// Older is the relation that it follows, and Next the page to read, or "" once it has read all.
	Older string `json:"older"`
	Next  string `json:"next"`
	// Turn replaces Older from the page on where that ran out and another relation went on.
	Turn string `json:"turn,omitempty"`
	Loop loop   `json:"loop"`
	// Rows is the depth of the spool's last row, which holds the oldest pages.
	Rows    int   `json:"rows"`
	Pages   int64 `json:"pages"`
	Reached int64 `json:"reached"`
	// Home is that of the newest page with entries, where the next bookmark is.
	Home uint64 `json:"home,omitempty"`
	// Served is true if the producer is processord.
	Served bool `json:"served"`
	// Several is true if a page has more than one entry, so that their order matters.
	Several  bool            `json:"several"`
	Evidence paging.Evidence `json:"evidence"`
}

// walk is the way from a feed's head back to the bookmark.
type walk struct {
	progress
	// held is the pages that are not in the spool, newest first.
	held      []sheet
	heldBytes int
	// row and packed are the buffers in which they are encoded and compressed.
	row, packed []byte
	// head is the version that needs no second look once the walk is in the log.
	head version
	// doubt is the warning that it gives cause for.
	doubt string
	// dead holds the answers for links that a survey found to lead nowhere, by relation.
	dead map[string]error
	// previous is the address of the page read last, and newer outlines the last that had entries.
	previous string
	newer    paging.Outline
	// quiet is the newest archive page, if it and the head are empty.
	quiet string
	// cutoffs is read once by a walk that has no bookmark.
	cutoffs    []cutoff
	hasCutoffs bool
	ahead      prefetcher
}

// pollBackward carries the walk under way, or a new one, through to the log.
func (r *reader) pollBackward(ctx context.Context) error {
	err := r.beginWalk(ctx)
	for err == nil && r.walk != nil && r.walk.Next != "" {
		err = r.step(ctx, r.walk)
	}
	if errors.Is(err, errStale) {
		return cmp.Or(r.abandon(ctx), err)
	}
	w := r.walk
	if err != nil || w == nil {
		return err
	}
	w.ahead.stop()
	if err := r.drain(ctx, w); err != nil {
		return err
	}
	r.settled, r.quiet, r.doubt, r.walk = w.head, w.quiet, w.doubt, nil
	return nil
}

// beginWalk reads the head unless a walk is under way, and starts one if it has changed.
func (r *reader) beginWalk(ctx context.Context) error {
	if r.walk != nil {
		return nil
	}
	head, err := r.load(ctx, r.client.URL(), r.settled)
	if err != nil {
		return inPlace(err)
	}
	r.listen(ctx, head)
	if head == nil {
		return nil
	}
	w := &walk{progress: progress{From: r.state.Bookmark, Reached: undated}, doubt: archiveWarning(head)}
	if r.state.Skipping {
		w.From = nil
	}
	earlier := r.remember(head)
	w.Evidence.Growth(earlier, head.outline)
	if w.Older, err = r.direction(ctx, w, head, earlier); err != nil {
		return err
	}
	r.walk = w
	if err := r.visit(ctx, w, head); err != nil {
		return err
	}
	// Behind a link of unknown direction, or behind an empty head, entries can appear while the head stays the same.
	if (w.Older != "" || !paging.Linked(head.doc)) && (len(head.items) > 0 || head.etag != "" || w.Next == "") {
		w.head = head.version
	}
	return nil
}

// step reads the walk's next page.
func (r *reader) step(ctx context.Context, w *walk) error {
	p, err := r.loadAhead(ctx, w)
	_, refused := errors.AsType[*feedhttp.RefusedError](err)
	switch {
	case r.metRetention(w, err), w.Search.Found && feedhttp.IsGone(err):
		w.Next = ""
		return nil
	case feedhttp.IsGone(err):
		return r.pageGone(err)
	case refused:
		return fromHead(err)
	case err != nil:
		return inPlace(err)
	}
	if err := r.visit(ctx, w, p); err != nil {
		return err
	}
	r.advance(w.Pages)
	r.doubt = w.Loop.warning()
	full := len(w.held) >= r.limits.heldPages || w.heldBytes >= r.limits.heldBytes
	if w.Next == "" || !full && !r.checkInDue() {
		return nil
	}
	// A slow walk is worth saving sooner.
	if full || w.Rows > 0 || len(w.held) > r.limits.heldPages/4 {
		if err := r.spool(ctx, w); err != nil {
			return err
		}
	}
	return r.checkIn(ctx, w.Pages, w.Reached)
}

// visit adds a page to the walk, and decides where that goes next.
func (r *reader) visit(ctx context.Context, w *walk, p *page) error {
	if w.Loop.closes(p) {
		return linkLoop(p.address)
	}
	w.note(p)
	done, err := r.look(ctx, w, p)
	if err != nil {
		return err
	}
	if len(p.items) > 0 {
		w.held, w.heldBytes = append(w.held, p.sheet), w.heldBytes+p.size
	} else if w.Pages > 1 && w.Older == paging.PrevArchive {
		if w.quiet == "" && w.Rows+len(w.held) == 0 {
			w.quiet = p.address
		}
		done = done || p.address == r.quiet
	}
	if w.Next = ""; done {
		return nil
	}
	switch w.Next, err = r.olderPage(ctx, w, p); {
	case err != nil:
		return fromHead(err)
	case w.Next == "":
		return r.atStart(w)
	case w.Next == p.address:
		return linkLoop(p.address)
	}
	w.previous = p.address
	return nil
}

// note gathers what a page tells of the feed.
func (w *walk) note(p *page) {
	w.Pages, w.Reached = w.Pages+1, p.oldest(w.Reached)
	if p.outline.Empty() {
		return
	}
	w.Home = cmp.Or(w.Home, w.home(p))
	w.Served = p.doc.Generator == "processord"
	w.Several = w.Several || p.outline.Several()
	w.Evidence.Page(p.outline)
	w.Evidence.Neighbours(p.outline, w.newer)
	w.newer = p.outline
}

// drain delivers a complete walk, oldest page first.
func (r *reader) drain(ctx context.Context, w *walk) error {
	if w.Rows > 0 && (len(w.held) > 0 || r.state.Walk.Next != "") {
		if err := r.spool(ctx, w); err != nil {
			return err
		}
	}
	if err := r.doubtDirection(w); err != nil {
		return err
	}
	order, err := r.walkOrder(ctx, w)
	if err != nil {
		return err
	}
	d := &delivery{from: w.From, order: order, older: w.Older, home: w.Home}
	if w.Rows > 0 {
		return r.drainSpool(ctx, w, d)
	}
	d.careful = true
	sheets := make([]*sheet, 0, len(w.held))
	for i := range slices.Backward(w.held) {
		sheets = append(sheets, &w.held[i])
	}
	return r.deliver(ctx, d, sheets, func(s *state) { s.Skipping = false })
}

// forgetWalk drops the walk from memory.
func (r *reader) forgetWalk() {
	if r.walk != nil {
		r.walk.ahead.stop()
		r.walk = nil
	}
}

// abandon drops the walk from memory and from the database.
func (r *reader) abandon(ctx context.Context) error {
	if r.walk != nil {
		r.furthest = r.walk.Pages
	}
	r.forgetWalk()
	s := r.state
	if s.Walk == nil {
		return nil
	}
	s.Walk = nil
	return r.save(ctx, s, r.clearSpool)
}
