// Package paging owns how a feed's pages fit together: which link leads to older
// pages, and in which order a page lists its entries. It decides from settings and
// from evidence, never by guessing, and does no I/O of its own.
package paging

import (
	"cmp"
	"strings"

	"github.com/processord/processord/internal/atomsource/atom"
	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/expr"
)

// The link relations that have a meaning here.
const (
	// PrevArchive is the only relation whose direction a standard fixes (RFC 5005).
	PrevArchive = "prev-archive"
	// Next leads to older pages at some producers, and to newer ones at others.
	Next        = "next"
	nextArchive = "next-archive"
)

// Settings is what a configuration and its dialect say about a feed. Older, Newer
// and Order are empty where evidence must decide.
type Settings struct {
	Older, Newer, Order string
	// ByUpdated is true under identity: id+updated, where time is the order.
	ByUpdated bool
	// AppendLinks is true if a link's path continues its xml:base.
	AppendLinks bool
	// Type, if it gives a string, replaces the type derived from an entry.
	Type *expr.Expr
	// Fetch gives the address of a payload. Nil stands for the content's src.
	Fetch   *expr.Expr
	NoFetch bool
}

var dialects = map[string]Settings{
	"ict4h": {
		Older: PrevArchive,
		Order: config.OldestFirst,
		Type:  expr.MustCompile(`.metadata.title`),
		Fetch: expr.MustCompile(`.metadata.content_src // (.payload | strings | select(test("^/\\S+$")))`),
	},
	"atomhopper": {
		Older: Next,
		Order: config.NewestFirst,
		Type:  expr.MustCompile(`first(.metadata.categories[]? | select(startswith("type:")) | ltrimstr("type:"))`),
	},
	"eventstore": {
		Older: Next,
		Order: config.NewestFirst,
		Type:  expr.MustCompile(`.metadata.summary`),
		Fetch: expr.MustCompile(`.metadata.links.alternate`),
	},
	"atomium": {
		Older:       Next,
		Order:       config.NewestFirst,
		AppendLinks: true,
	},
}

// generators maps a word in a page's generator to the dialect that it writes.
var generators = []struct{ word, dialect string }{
	{"ict4h", "ict4h"},
	{"atomium", "atomium"},
	{"atomhopper", "atomhopper"},
	{"atom hopper", "atomhopper"},
}

// Resolve lays a configuration over its dialect.
func Resolve(cfg *config.Atom) Settings {
	s := dialects[cfg.Dialect]
	s.Older, s.Newer, s.Order = cmp.Or(cfg.Older, s.Older), cfg.Newer, cmp.Or(cfg.Order, s.Order)
	if s.Newer != "" {
		s.Older = ""
	}
	s.ByUpdated = cfg.Identity == config.IdentityIDUpdated
	s.Fetch, s.NoFetch = cmp.Or(cfg.Fetch, s.Fetch), cfg.NoFetch
	return s
}

// Recognize returns the dialect that a page's generator is known to write, or "".
func Recognize(page *atom.Page) string {
	generator := strings.ToLower(page.Generator + " " + page.GeneratorURI)
	for _, known := range generators {
		if strings.Contains(generator, known.word) {
			return known.dialect
		}
	}
	return ""
}

// Link returns the page's link of a relation, with Href as the producer means it.
// Where next runs out, next-archive continues it.
func (s Settings) Link(page *atom.Page, rel string) (atom.Link, bool) {
	link, found := page.Links.Find(rel)
	if !found && rel == Next {
		link, found = page.Links.Find(nextArchive)
	}
	if found && (s.AppendLinks || dialects[Recognize(page)].AppendLinks) {
		link.Href = link.Appended()
	}
	return link, found && strings.TrimSpace(link.Raw) != ""
}
