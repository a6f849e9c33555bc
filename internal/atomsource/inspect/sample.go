package inspect

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"slices"
	"time"

	"github.com/processord/processord/internal/atomsource/atom"
	"github.com/processord/processord/internal/atomsource/feedhttp"
	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/expr"
	"github.com/processord/processord/internal/payload"
)

const (
	mostEvents = 1000
	// mostFetches bounds the requests for payloads, and with them the sample of such a feed.
	mostFetches = 24
)

// event returns an entry as the log would hold it, but for a payload behind a link.
func (r *reader) event(ctx context.Context, entry *atom.Entry, now time.Time) *event.Event {
	e := entry.Event(now)
	e.Stream = streamName
	if r.settings.Type != nil && !entry.Deleted {
		if kind, err := r.settings.Type.Eval(ctx, &e); err == nil && kind.IsString() {
			e.Type = kind.Text()
		}
	}
	return &e
}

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
	entries, now := in.entries(), time.Now()
	if slices.ContainsFunc(entries, func(e *atom.Entry) bool { return e.ID == "" }) {
		in.note("an entry has no id, and a stream stops at such an entry; the producer must give each one an id")
	}
	if i := slices.IndexFunc(entries, func(e *atom.Entry) bool { return e.UnreadableTime != "" }); i >= 0 {
		in.note("the time %.60q is not understood; an event without one gets the time at which it is read", entries[i].UnreadableTime)
	}
	for _, entry := range entries[:min(len(entries), mostEvents)] {
		in.events = append(in.events, in.event(ctx, entry, now))
	}
	in.fetchPayloads(ctx)
	if i := slices.IndexFunc(in.events, func(e *event.Event) bool { return e.PayloadError != "" }); i >= 0 {
		in.note("handlers that read the payload will fail on event %.200s: %s", in.events[i].ID, in.events[i].PayloadError)
	}
}

func (in *inspection) fetchPayloads(ctx context.Context) {
	fetches := 0
	for i, e := range in.events {
		link := in.payloadLink(ctx, e)
		switch {
		case link == "":
			continue
		case in.offline:
			in.note("payloads lie behind links, which a node fetches; inspect the feed's URL to see them")
			return
		case fetches == mostFetches:
			in.events = in.events[:i]
			return
		}
		fetches++
		if err := in.fetch(ctx, e, link); err != nil && !feedhttp.IsGone(err) {
			if _, refused := errors.AsType[*feedhttp.RefusedError](err); refused {
				in.proposal.Atom.Fetch = new(false)
				in.note("atom.fetch is false, so payloads behind links are left out. To have them, remove it and see to this: %v", err)
			} else {
				in.note("a stream would wait for this payload, unless atom.fetch is false: %v", err)
			}
			return
		}
	}
}

var contentSrc = expr.MustCompile(`.metadata.content_src`)

func (in *inspection) payloadLink(ctx context.Context, e *event.Event) string {
	link, err := cmp.Or(in.settings.Fetch, contentSrc).Eval(ctx, e)
	if err != nil || !link.IsString() || e.Type == atom.DeletedType {
		return ""
	}
	return link.Text()
}

func (in *inspection) fetch(ctx context.Context, e *event.Event, link string) error {
	if base, err := url.Parse(in.headURL); err == nil {
		if resolved, err := base.Parse(link); err == nil {
			link = resolved.String()
		}
	}
	address, err := in.client.Link(link)
	if err != nil {
		return err
	}
	response, err := in.client.Get(ctx, feedhttp.Request{URL: address, Accept: "application/json, */*;q=0.5"})
	if err == nil {
		payload.Decode(response.Body, response.ContentType).Fill(e)
	}
	return err
}
