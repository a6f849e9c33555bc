package atomsource

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/processord/processord/internal/atomsource/atom"
	"github.com/processord/processord/internal/atomsource/feedhttp"
	"github.com/processord/processord/internal/atomsource/paging"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/redact"
)

// undated is the time of an entry that gives none.
const undated = math.MinInt64

// key is all that an entry's identity can depend on.
type key struct {
	ID string `json:"id"`
	// At is in microseconds, like the log's times.
	At      int64 `json:"at"`
	Deleted bool  `json:"deleted,omitempty"`
}

// identity is part of the storage format.
func (k key) identity(stream string, byUpdated bool) event.Identity {
	switch {
	case k.Deleted:
		return event.NewIdentity(stream, k.ID, strconv.FormatInt(k.At, 10), "deleted")
	case byUpdated:
		return event.NewIdentity(stream, k.ID, strconv.FormatInt(k.At, 10))
	}
	return event.NewIdentity(stream, k.ID)
}

// item is an entry on its way into the log.
type item struct {
	key
	event event.Event
	// src is the address of content that lives outside the feed.
	src string
	// behind is true if the item is older than the bookmark, and skip if it is not to be appended.
	behind, skip bool
}

// sheet is the items of one page.
type sheet struct {
	items []item
	// edge is true if some of them may have been passed before.
	edge bool
	// arranged is true once they are oldest first, instead of in document order.
	arranged bool
}

// version identifies one answer for a page.
type version struct {
	address, etag string
	// location is the page's address after redirects.
	location string
	body     uint64
}

// page is a document of the feed, parsed and checked.
type page struct {
	sheet
	version
	doc     *atom.Page
	outline paging.Outline
	// contents hashes the identities of the items, and size estimates their memory.
	contents uint64
	size     int
}

// load downloads a page as it is now. It returns nil if that is still the given version.
// A cache may reuse a page even without the producer's leave (RFC 9111 §4.2.2), and
// entries would fall between a current page and an old copy of its neighbour.
func (s *Source) load(ctx context.Context, address string, known version) (*page, error) {
	return s.download(ctx, feedhttp.Request{URL: address, Revalidate: true}, known)
}

// loadArchive downloads a page behind prev-archive. That does not change, so a cache's copy will do.
func (s *Source) loadArchive(ctx context.Context, address string) (*page, error) {
	return s.download(ctx, feedhttp.Request{URL: address}, version{})
}

func (s *Source) download(ctx context.Context, request feedhttp.Request, known version) (*page, error) {
	address, conditional := request.URL, request
	if known.address != address {
		known = version{}
	}
	conditional.ETag = known.etag
	response, err := s.get(ctx, conditional)
	if err == nil && response.NotModified && response.URL != known.location {
		// The redirect now leads to another page, for which the same tag means nothing.
		response, err = s.get(ctx, request)
	}
	if err != nil || response.NotModified {
		return nil, err
	}
	p := &page{version: version{address, response.ETag, response.URL, xxhash.Sum64(response.Body)}}
	if p.version == known {
		return nil, nil
	}
	if p.doc, err = atom.Parse(response.Body, atom.Options{URL: response.URL, ContentType: response.ContentType}); err == nil {
		err = s.itemize(p)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", redact.URL(address), redact.Error(err))
	}
	return p, nil
}

func (s *Source) itemize(p *page) error {
	if p.doc.Lone {
		// Having no links, it would pass for the start of the feed.
		return errors.New("the document is a single entry, not a feed; check atom.url and atom.rewrite_links")
	}
	now, contents := time.Now(), xxhash.New()
	p.items, p.outline = make([]item, len(p.doc.Entries)), paging.OutlineOf(p.doc)
	for i := range p.items {
		entry, it := &p.doc.Entries[i], &p.items[i]
		it.key, it.event = key{ID: entry.ID, At: undated, Deleted: entry.Deleted}, entry.Event(now)
		if t, given := entry.Time(); given {
			it.At = t.UnixMicro()
		}
		switch {
		case it.ID == "":
			return fmt.Errorf("entry %d of the page has no id, so nothing can tell whether it was read before; have the producer give it one", i+1)
		case it.At == undated && s.settings.ByUpdated:
			return fmt.Errorf(`entry %.200s has no readable "updated", which atom.identity id+updated needs`, it.ID)
		case entry.Extension == nil:
			it.src = entry.ContentSrc
		}
		it.event.Identity = it.identity(s.stream, s.settings.ByUpdated)
		_, _ = contents.Write(it.event.Identity[:])
		p.size += it.event.Size()
	}
	p.contents = contents.Sum64()
	return nil
}

// oldest returns the earliest of a time and those of the page.
func (p *page) oldest(at int64) int64 {
	for i := range p.items {
		if t := p.items[i].At; t != undated && (at == undated || t < at) {
			at = t
		}
	}
	return at
}

// neighbour returns the address behind a page's link of a relation, or "" if it has none.
func (s *Source) neighbour(p *page, rel string) (string, error) {
	link, found := s.settings.Link(p.doc, rel)
	if !found || rel == "" {
		return "", nil
	}
	return s.address(link, p.location)
}

// address returns what to request for a link on the page at location.
func (s *Source) address(link atom.Link, location string) (string, error) {
	address, err := s.client.Link(link.Href)
	if ref, _ := url.Parse(link.Raw); ref != nil && link.Base == location && len(s.cfg.RewriteLinks) > 0 &&
		ref.Scheme == "" && !strings.HasPrefix(link.Raw, "/") {
		// Such a link continues an address that has been rewritten already.
		address, _, _ = strings.Cut(link.Href, "#")
		return address, nil
	}
	return address, err
}
