package inspect

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/processord/processord/internal/atomsource/atom"
	"github.com/processord/processord/internal/atomsource/feedhttp"
	"github.com/processord/processord/internal/atomsource/paging"
	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/redact"
)

// Reading ends at mostPages, or at the second page once there are enoughEntries.
const (
	mostPages     = 8
	enoughEntries = 200
)

// findDialect goes further than a node does by itself, since the user sees the result.
func (in *inspection) findDialect() error {
	a := &in.proposal.Atom
	a.Dialect = cmp.Or(a.Dialect, paging.Recognize(in.head))
	if _, archived := in.head.Links.Find(paging.PrevArchive); a.Dialect == "" && !archived && len(in.head.Entries) > 0 {
		first := &in.head.Entries[0]
		tagged := func(prefix string) bool {
			return slices.ContainsFunc(first.Categories, func(term string) bool { return strings.HasPrefix(term, prefix) })
		}
		if first.Author == "EventStore" {
			a.Dialect = "eventstore"
		} else if tagged("type:") && (tagged("rid:") || tagged("tid:")) {
			a.Dialect = "atomhopper"
		}
	}
	return in.apply()
}

func (in *inspection) findPages(ctx context.Context) {
	rel, err := in.findDirection(ctx)
	_, linked := in.settings.Link(in.head, rel)
	switch {
	case errors.Is(err, errOffline):
		in.paging = "a file does not show where its links lead; inspect the feed's URL"
		in.note("atom.older or atom.newer may be needed")
	case err != nil:
		in.paging = "unknown"
		in.note("%v", err)
	case rel == "" || !linked && !in.forward:
		in.paging, in.complete = "this page has no link to older ones", true
	case in.forward:
		in.paging = fmt.Sprintf("forward only: the link %q leads to newer pages", rel)
		in.walk(ctx, rel)
	default:
		in.paging = fmt.Sprintf("the link %q leads to older pages", rel)
		in.walk(ctx, rel)
	}
	if _, newer := in.head.Links.Find("next-archive"); !in.forward && (in.head.Archive || newer && rel == paging.PrevArchive) {
		head := cmp.Or(in.head.Links.Href("current"), "the newest page")
		in.note("this looks like an archive page, which gets no new entries; set atom.url to %s", head)
	}
}

// findDirection returns the relation along which the feed is read, or "" for none.
func (in *inspection) findDirection(ctx context.Context) (string, error) {
	if rel := cmp.Or(in.settings.Newer, in.settings.Older); rel != "" {
		in.forward = in.settings.Newer != ""
		return rel, nil
	}
	rel, err := paging.Survey{
		Settings: in.settings,
		Follow: func(_ *atom.Page, link atom.Link) (*atom.Page, error) {
			page, err := in.visit(ctx, link)
			if feedhttp.IsGone(err) {
				return nil, nil
			}
			return page, err
		},
		Reload: func() (*atom.Page, error) { return in.readHead(ctx) },
	}.Older(in.head)
	a := &in.proposal.Atom
	if direction, ok := errors.AsType[*paging.DirectionError](err); ok && direction.Forward && in.isFirstPage(direction.Rel) {
		a.Newer, in.forward = direction.Rel, true
		in.note("reading starts at atom.url, so that must be the feed's first page")
		return direction.Rel, in.apply()
	}
	if err == nil && rel != paging.PrevArchive && spellable(rel) {
		a.Older = rel
	}
	return rel, err
}

// isFirstPage reports whether reading forward from the head would miss nothing.
func (in *inspection) isFirstPage(newer string) bool {
	return (newer == "next" || newer == "next-archive") &&
		!slices.ContainsFunc(in.head.Links, func(l atom.Link) bool { return strings.HasPrefix(l.Rel, "prev") })
}

func (in *inspection) walk(ctx context.Context, rel string) {
	var visited []string
	for page, entries := in.head, len(in.head.Entries); len(in.pages) < mostPages; entries += len(page.Entries) {
		link, found := in.settings.Link(page, rel)
		if in.complete = !found; in.complete || in.offline || entries >= enoughEntries && len(in.pages) > 1 {
			return
		}
		if slices.Contains(visited, link.Href) {
			// At the end of a forward feed, the link may stay where it is.
			if in.complete = in.forward; !in.forward {
				in.note("the links form a loop at %s", redact.URL(link.Href))
			}
			return
		}
		visited = append(visited, link.Href)
		var err error
		if page, err = in.visit(ctx, link); err != nil {
			if in.complete = in.forward && feedhttp.IsGone(err); !in.complete {
				in.note("%v", err)
			}
			return
		}
		in.pages = append(in.pages, page)
	}
}

// findIdentity looks for an id that returns with another time.
func (in *inspection) findIdentity() {
	updated := map[string]time.Time{}
	for _, page := range in.pages {
		for i := range page.Entries {
			entry := &page.Entries[i]
			if entry.Deleted || entry.ID == "" {
				continue
			}
			if before, seen := updated[entry.ID]; seen && !before.Equal(entry.Updated) && in.cfg.Identity == "" {
				in.proposal.Atom.Identity, in.settings.ByUpdated = config.IdentityIDUpdated, true
				return
			}
			updated[entry.ID] = entry.Updated
		}
	}
}

func (in *inspection) findOrder() {
	switch {
	case in.settings.ByUpdated:
		in.ordering = `by "updated", since one id returns for each change`
	case in.cfg.Order != "":
		in.order, in.ordering = in.cfg.Order, in.cfg.Order+" within a page, as given"
	case in.settings.Order != "":
		in.order, in.ordering = in.settings.Order, fmt.Sprintf("%s within a page, as the dialect %s has it", in.settings.Order, in.cfg.Dialect)
	case !slices.ContainsFunc(in.pages, func(p *atom.Page) bool { return len(p.Entries) > 1 }):
		in.ordering = "not visible until a page has two entries"
	default:
		var err error
		if in.order, err = in.evidence().Order(); err != nil {
			in.ordering = "unknown"
			in.note("%v", err)
			return
		}
		in.ordering = in.order + " within a page"
	}
}

func (in *inspection) evidence() *paging.Evidence {
	var (
		evidence paging.Evidence
		older    paging.Outline
	)
	for _, page := range in.oldestPageFirst() {
		if outline := paging.OutlineOf(page); !outline.Empty() {
			evidence.Page(outline)
			evidence.Neighbours(older, outline)
			older = outline
		}
	}
	return &evidence
}

func (in *inspection) oldestPageFirst() []*atom.Page {
	pages := slices.Clone(in.pages)
	if !in.forward {
		slices.Reverse(pages)
	}
	return pages
}
