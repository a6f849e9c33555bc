package atomsource

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/processord/processord/internal/atomsource/atom"
	"github.com/processord/processord/internal/atomsource/feedhttp"
	"github.com/processord/processord/internal/atomsource/paging"
	"github.com/processord/processord/internal/redact"
)

// remember notes the polled page, and returns what is known of its last version.
func (r *reader) remember(p *page) paging.Outline {
	earlier := r.earlier
	if earlier.Empty() && r.state.Bookmark != nil && r.state.Order == "" && !r.state.Mixed {
		// Only pages of one entry can be read without an order.
		earlier = paging.OutlineOfID(r.state.Bookmark.ID)
	}
	if !p.outline.Empty() {
		r.earlier = p.outline
	}
	return earlier
}

// direction returns the relation that leads to older pages, or "" while the head is the whole feed.
func (r *reader) direction(ctx context.Context, w *walk, head *page, earlier paging.Outline) (string, error) {
	set := cmp.Or(r.settings.Older, r.state.Older)
	if _, linked := r.settings.Link(head.doc, set); set != "" && (linked || w.From != nil) {
		return set, nil
	}
	survey := r.survey(ctx, w, head)
	survey.Earlier = earlier
	found, err := survey.Older(head.doc)
	undecided, _ := errors.AsType[*paging.DirectionError](err)
	if undecided != nil && !undecided.Forward && w.dead[undecided.Rel] != nil {
		err = fmt.Errorf("%w; if the link is wrong, set atom.rewrite_links; otherwise %w", w.dead[undecided.Rel], err)
	}
	if set == "" && found == "" {
		w.doubt = cmp.Or(w.doubt, deadLinkWarning(head, w.dead))
	}
	switch {
	case err != nil && (set == "" || undecided == nil && set != paging.Next):
		return "", inPlace(err)
	case set == "":
		return found, nil
	case found != "":
		return "", inPlace(fmt.Errorf("the feed has no %.80q link, and its older pages are behind %.80q; set atom.older to that", set, found))
	case undecided != nil && undecided.Rel == paging.Next:
		return "", inPlace(fmt.Errorf("the feed has no %.80q link, and %w", set, err))
	}
	return set, nil
}

// olderPage returns the address of the page that a walk reads after p, or "" at the feed's start.
func (r *reader) olderPage(ctx context.Context, w *walk, p *page) (string, error) {
	rel := cmp.Or(w.Turn, w.Older)
	address, err := r.neighbour(p, rel)
	if address != "" || err != nil || w.Pages == 1 {
		return address, err
	}
	w.Turn, err = r.survey(ctx, w, p).Beyond(p.doc, rel, func(link atom.Link) bool {
		address, err := r.address(link, p.location)
		return err != nil || address == w.previous
	})
	if err != nil {
		return "", err
	}
	return r.neighbour(p, w.Turn)
}

// survey prepares to follow a page's links. It leaves the first page behind each to the walk.
func (r *reader) survey(ctx context.Context, w *walk, head *page) paging.Survey {
	settings, last := r.settings, head
	settings.Order = cmp.Or(settings.Order, r.state.Order)
	w.ahead.surveyed, w.dead = map[string]*page{}, map[string]error{}
	return paging.Survey{
		Settings: settings,
		Follow: func(from *atom.Page, link atom.Link) (*atom.Page, error) {
			if from == head.doc {
				last = head
			}
			address, err := r.address(link, last.location)
			if err != nil {
				return nil, err
			}
			if last, err = r.load(ctx, address, version{}); feedhttp.IsGone(err) {
				if from == head.doc {
					w.dead[link.Rel] = err
				}
				return nil, nil
			} else if err != nil {
				return nil, err
			}
			if from == head.doc {
				w.ahead.surveyed[address] = last
			}
			return last.doc, nil
		},
		Reload: func() (*atom.Page, error) {
			again, err := r.load(ctx, head.address, version{})
			if err != nil {
				return nil, err
			}
			return again.doc, nil
		},
	}
}

// order returns the order within a page. It is "" if that is not known and does not matter.
func (r *reader) order(evidence *paging.Evidence, several bool) (string, error) {
	if order := cmp.Or(r.settings.Order, r.state.Order); order != "" || !several {
		return order, nil
	}
	order, err := evidence.Order()
	if err != nil && !r.settings.ByUpdated {
		return "", inPlace(err)
	}
	return order, nil
}

// doubtDirection stops a first walk that has gone forward in time, page after page.
// A configuration that spells out both direction and order is believed.
func (r *reader) doubtDirection(w *walk) error {
	const fewest = 2
	against := int64(-w.Evidence.Drift)
	if w.From != nil || w.Older == paging.PrevArchive || against < max(fewest, w.Pages/2) || r.cfg.Older != "" && r.cfg.Order != "" {
		return nil
	}
	return fromHead(fmt.Errorf("the pages behind %.80q have ever later times; if the feed pages forward, set atom.newer to %.80[1]q, "+
		"and if its times run backwards, set both atom.older and atom.order", w.Older))
}

// walkOrder returns the order of a complete walk. While that is unclear the walk
// waits, and each attempt looks whether the head has grown at one end.
func (r *reader) walkOrder(ctx context.Context, w *walk) (string, error) {
	order, err := r.order(&w.Evidence, w.Several)
	if err == nil {
		return order, nil
	}
	head, loadErr := r.load(ctx, r.client.URL(), version{})
	if loadErr != nil {
		return "", err
	}
	if earlier := r.remember(head); !earlier.Empty() && !earlier.Same(head.outline) {
		w.Evidence.Growth(earlier, head.outline)
		w.Evidence.Page(head.outline)
	}
	return r.order(&w.Evidence, w.Several)
}

// deadLinkWarning speaks up if a head is taken for the whole feed only because a link
// leads nowhere. That is no error, since it may name a newer page that is yet to come.
func deadLinkWarning(head *page, dead map[string]error) string {
	for _, link := range head.doc.Links {
		if err := dead[link.Rel]; err != nil && !strings.HasPrefix(link.Rel, paging.Next) {
			return fmt.Sprintf("only the head is read, since its link %.80q leads nowhere (%v); "+
				"if that is to older entries, set atom.older to it and check atom.rewrite_links", link.Rel, err)
		}
	}
	return ""
}

// archiveWarning speaks up if the head says that it will never change.
func archiveWarning(head *page) string {
	current := head.doc.Links.Href("current")
	if !head.doc.Archive || current == "" || current == head.location {
		return ""
	}
	return fmt.Sprintf("atom.url is an archive page, which gets no new entries; set it to %.300s", redact.URL(current))
}
