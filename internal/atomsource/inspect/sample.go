package inspect

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/processord/processord/internal/atomsource/atom"
	"github.com/processord/processord/internal/atomsource/feedhttp"
	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/event"
)

const (
	mostEvents = 1000
	// mostFetches bounds the requests for payloads, and with them the sample of such a feed.
	mostFetches = 64
)

// entries returns those of the pages read, oldest first and without overlaps.
func (in *inspection) entries() (entries []*atom.Entry) {
	type identity struct {
		id      string
		updated time.Time
		deleted bool
	}
	seen := map[identity]bool{}
	for _, page := range in.oldestPageFirst() {
		start := len(entries)
		for i := range page.Entries {
			entry := &page.Entries[i]
			if key := (identity{entry.ID, entry.Updated, entry.Deleted}); entry.ID == "" || !seen[key] {
				seen[key], entries = true, append(entries, entry)
			}
		}
		if in.order == config.NewestFirst {
			slices.Reverse(entries[start:])
		}
	}
	if in.settings.ByUpdated {
		slices.SortStableFunc(entries, func(a, b *atom.Entry) int { return a.Updated.Compare(b.Updated) })
	}
	return entries
}

func (in *inspection) sample(ctx context.Context) {
	entries := in.entries()
	if slices.ContainsFunc(entries, func(e *atom.Entry) bool { return e.ID == "" }) {
		in.note("an entry has no id, and a stream stops at such an entry; the producer must give each one an id")
	}
	if i := slices.IndexFunc(entries, func(e *atom.Entry) bool { return e.UnreadableTime != "" }); i >= 0 {
		in.note("the time %.60q is not understood; an event without one gets the time at which it is read", entries[i].UnreadableTime)
	}
	in.collect(ctx, entries[:min(len(entries), mostEvents)])
	if i := slices.IndexFunc(in.events, func(e *event.Event) bool { return e.PayloadError != "" }); i >= 0 {
		in.note("handlers that read the payload will fail on event %.200s: %s", in.events[i].ID, in.events[i].PayloadError)
	}
}

// collect turns entries into events, with the payloads behind their links until one fails.
func (in *inspection) collect(ctx context.Context, entries []*atom.Entry) {
	now, fetches, fetching := time.Now(), 0, true
	for _, entry := range entries {
		e, fetch := in.previewer.Event(ctx, entry, now)
		if fetch != nil && fetching {
			if fetches++; fetches > mostFetches {
				return
			}
			fetching = in.tryFetch(fetch)
		}
		in.events = append(in.events, e)
	}
}

func (in *inspection) tryFetch(fetch func() error) (fetched bool) {
	if in.offline {
		in.note("payloads lie behind links, which a node fetches; inspect the feed's URL to see them")
		return false
	}
	err := fetch()
	if _, refused := errors.AsType[*feedhttp.RefusedError](err); refused {
		in.proposal.Atom.Fetch = new(false)
		in.note("atom.fetch is false, so payloads behind links are left out. To have them, remove it and see to this: %v", err)
	} else if err != nil {
		in.note("a stream would wait for this payload, unless atom.fetch is false: %v", err)
	}
	return err == nil
}
