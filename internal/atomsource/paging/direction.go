package paging

import (
	"fmt"
	"slices"
	"strings"

	"github.com/processord/processord/internal/atomsource/atom"
)

// probeDepth is how many pages are read along a link in search of a difference in time.
const probeDepth = 12

// DirectionError says that the feed cannot be read until a setting is given.
type DirectionError struct {
	// Rel is the relation of the link in question.
	Rel string
	// Forward is true if the link is known to lead to newer pages.
	Forward bool
}

func (e *DirectionError) Error() string {
	if e.Forward {
		return fmt.Sprintf("the link %.80q leads to newer entries, so atom.url is not the feed's newest page; "+
			"set it to that page or, if the feed only pages forward, set atom.newer to %.80q", e.Rel, e.Rel)
	}
	return fmt.Sprintf("nothing shows where the link %.80q leads; set atom.older to %.80q if it leads to older entries, "+
		"or atom.newer if it leads to newer ones", e.Rel, e.Rel)
}

// Survey finds the link that leads from a feed's head to older pages.
type Survey struct {
	Settings Settings
	// Follow reads the page behind a link of another. It returns nil for one that does not exist.
	Follow func(from *atom.Page, link atom.Link) (*atom.Page, error)
	// Reload reads the head again.
	Reload func() (*atom.Page, error)
	// Earlier, which may be empty, outlines entries that the head has held before.
	Earlier Outline
}

type heading int

const (
	nowhere heading = iota
	unknown
	toOlder
	toNewer
)

// Older returns the relation that leads to older pages, or "" if the head is all
// there is so far. Its error is a *DirectionError, or one of Follow or Reload.
func (s Survey) Older(head *atom.Page) (string, error) {
	for _, rel := range []string{PrevArchive, dialects[Recognize(head)].Older} {
		if _, found := s.Settings.Link(head, rel); found && rel != "" {
			return s.checkArchives(head, rel)
		}
	}
	var failure error
	rels := map[heading]string{}
	for _, rel := range candidates(head) {
		if h, err := s.probe(head, rel, probeDepth); err != nil {
			failure = err
		} else if rels[h] == "" {
			rels[h] = rel
		}
	}
	// Where next leads to older pages, the other link is to pages that may not exist yet.
	if failure != nil && rels[toOlder] != Next {
		return "", failure
	}
	if rels[toNewer] != "" {
		// Behind a true head, newer entries appear too: those that came since it was read.
		again, err := s.Reload()
		if err != nil {
			return "", err
		}
		if rels[toNewer] == Next && rels[toOlder] == "" || OutlineOf(again).Same(OutlineOf(head)) {
			return "", &DirectionError{Rel: rels[toNewer], Forward: true}
		}
	}
	if rels[toOlder] == "" && rels[unknown] != "" {
		return "", &DirectionError{Rel: rels[unknown]}
	}
	return rels[toOlder], nil
}

// checkArchives returns the relation to older pages, and fails if an archive page was
// given as the head. A true head may link to a newer page that fails, so only newer
// entries count.
func (s Survey) checkArchives(head *atom.Page, older string) (string, error) {
	if older != PrevArchive {
		return older, nil
	}
	newer := nextArchive
	h, err := s.probe(head, newer, 1)
	if err == nil && h == toOlder {
		// Rackspace's archives use the two relations the other way round.
		if h, err = s.probe(head, PrevArchive, 1); err != nil {
			return "", err
		} else if h == nowhere || h == toNewer {
			older, newer = newer, older
		}
	}
	if err == nil && h == toNewer {
		if again, err := s.Reload(); err == nil && OutlineOf(again).Same(OutlineOf(head)) {
			return older, &DirectionError{Rel: newer, Forward: true}
		}
	}
	return older, nil
}

// opposites holds the relations that surely lead back from where another one leads.
var opposites = map[string][]string{
	PrevArchive: {nextArchive},
	Next:        {"previous", "prev"},
	"previous":  {Next},
	"prev":      {Next},
}

// Beyond returns a relation that leads on to older entries from a page where the
// relation older has run out, or "" if the feed starts there. It does not follow
// the links for which ignore holds.
func (s Survey) Beyond(last *atom.Page, older string, ignore func(atom.Link) bool) (string, error) {
	for _, rel := range candidates(last) {
		if link, _ := s.Settings.Link(last, rel); slices.Contains(opposites[older], rel) || ignore(link) {
			continue
		}
		if h, err := s.probe(last, rel, probeDepth); err != nil {
			return "", err
		} else if h == toOlder {
			return rel, nil
		}
	}
	return "", nil
}

// Linked reports whether a page has a link that may lead to another page.
func Linked(page *atom.Page) bool { return len(candidates(page)) > 0 }

// candidates returns the relations of a page that may lead to a neighbour.
func candidates(page *atom.Page) (rels []string) {
	const most = 4
	for _, link := range page.Links {
		name := strings.ToLower(link.Rel[strings.LastIndexAny(link.Rel, "/#")+1:])
		pages := slices.ContainsFunc([]string{"next", "prev", "older", "earlier", "newer", "later"}, func(word string) bool {
			return strings.Contains(name, word) && !strings.Contains(name, "preview")
		})
		if pages && len(rels) < most && !slices.Contains(rels, link.Rel) {
			rels = append(rels, link.Rel)
		}
	}
	return rels
}

// probe follows a relation until a page shows where it leads.
func (s Survey) probe(head *atom.Page, rel string, depth int) (heading, error) {
	origin, verdict := OutlineOf(head), nowhere
	var visited []string
	for page := head; len(visited) < depth; {
		link, found := s.Settings.Link(page, rel)
		if !found || slices.Contains(visited, link.Href) {
			return verdict, nil
		}
		visited = append(visited, link.Href)
		var err error
		if page, err = s.Follow(page, link); page == nil {
			if len(visited) == 1 && rel == Next {
				// This may be an older page that is failing, and must not pass for the feed's start.
				verdict = unknown
			}
			return verdict, err
		}
		switch outline := OutlineOf(page); {
		case outline.Empty() || outline.within(origin):
		case origin.Empty():
			origin, verdict = outline, unknown
		default:
			if verdict = s.compare(origin, outline); verdict != unknown {
				return verdict, nil
			}
		}
	}
	if rel == Next {
		return unknown, nil
	}
	return verdict, nil
}

func (s Survey) compare(origin, other Outline) heading {
	if age := other.age(origin); age < 0 {
		return toOlder
	} else if age > 0 {
		return toNewer
	}
	if order := s.Settings.Order; order != "" {
		if extension(other, origin) == order {
			return toOlder
		} else if extension(origin, other) == order {
			return toNewer
		}
	}
	// Entries leave a head only for older pages.
	if slices.ContainsFunc(s.Earlier.ids, func(id uint64) bool {
		return slices.Contains(other.ids, id) && !slices.Contains(origin.ids, id)
	}) {
		return toOlder
	}
	return unknown
}

// within reports whether the other page holds all of this one's entries.
func (o Outline) within(other Outline) bool {
	if len(o.ids) > len(other.ids) {
		return false
	}
	start := slices.Index(other.ids, o.ids[0])
	return start >= 0 && start+len(o.ids) <= len(other.ids) && slices.Equal(other.ids[start:start+len(o.ids)], o.ids) &&
		(len(o.times) == 0 || slices.Contains(other.times, o.times[0]))
}
