// Package atom owns reading one Atom document (RFC 4287, RFC 5005, RFC 6721):
// its links, its entries, and the event that each entry stands for. It does no
// I/O and knows nothing of other pages.
package atom

import "strings"

// Page is a complete feed document, or a document of a single entry. It shares
// no memory with the bytes that it was parsed from.
type Page struct {
	ID    string
	Title string
	// Generator and GeneratorURI name the software that wrote the page.
	Generator    string
	GeneratorURI string
	// Archive is true if the page is marked fh:archive: it will not change.
	Archive bool
	// Lone is true if the document is a single entry, and so no page of a feed.
	Lone  bool
	Links Links
	// Entries are in document order, tombstones among them.
	Entries []Entry
}

// Link is an atom:link.
type Link struct {
	// Rel is "alternate" where none was given. Registered relations are in their
	// short form and in lower case.
	Rel string
	// Href is Raw resolved against Base.
	Href string
	// Raw is the reference as the producer wrote it.
	Raw string
	// Base is the xml:base in force, or else the document's URL.
	Base string
	// Type is the media type that the link advertises, if any.
	Type string
}

// Appended reads the link as newer Atomium servers mean it: a path that starts
// with a slash continues the base instead of replacing its path.
func (l Link) Appended() string {
	base, _, _ := strings.Cut(l.Base, "?")
	if base == "" || !strings.HasPrefix(l.Raw, "/") || strings.HasPrefix(l.Raw, "//") {
		return l.Href
	}
	return strings.TrimSuffix(base, "/") + l.Raw
}

// Links are the links of a page or an entry, in document order.
type Links []Link

// Find returns the link with the given relation. Of several it takes the first
// that advertises Atom or no type at all, or else the first.
func (links Links) Find(rel string) (link Link, found bool) {
	rel = normalRel(rel)
	for _, l := range links {
		if l.Rel != rel {
			continue
		}
		if l.Type == "" || strings.HasPrefix(l.Type, "application/atom+xml") {
			return l, true
		}
		if !found {
			link, found = l, true
		}
	}
	return link, found
}

// Href returns the resolved address of the link that Find returns, or "".
func (links Links) Href(rel string) string {
	link, _ := links.Find(rel)
	return link.Href
}

func normalRel(rel string) string {
	rel = strings.TrimPrefix(rel, "http://www.iana.org/assignments/relation/")
	switch {
	case rel == "":
		return "alternate"
	case strings.Contains(rel, ":"):
		return rel
	}
	return strings.ToLower(rel)
}
