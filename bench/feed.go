package main

import (
	"encoding/base64"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"strconv"
	"time"

	"github.com/processord/processord/internal/retry"
)

// A shape describes a feed of payments.
type shape struct {
	events, accounts, pageSize int
	// padding adds so many bytes of random text to each payload.
	padding int
	// delay comes before each answer.
	delay time.Duration
}

// payments is the usual feed, scaled.
func (o options) payments(events int) shape {
	return shape{events: o.scaled(events), accounts: o.scaled(accounts), pageSize: 200}
}

// A feed is an archived Atom feed whose pages are rendered beforehand, so that serving
// them takes next to nothing from the cores that are being measured.
type feed struct {
	*httptest.Server
	shape
	pages        [][]byte
	totals       totals
	payloadBytes int
}

func (l *lab) newFeed(s shape) *feed {
	f := &feed{shape: s}
	random := rand.New(rand.NewPCG(1, uint64(s.events))) //nolint:gosec // Every run gets the same feed.
	for first := 0; first < s.events; first += s.pageSize {
		f.pages = append(f.pages, f.render(random, first, min(first+s.pageSize, s.events)))
	}
	f.Server = httptest.NewServer(f)
	l.feeds = append(l.feeds, f)
	return f
}

const entry = `<entry><id>urn:uuid:%s</id><title>Payment</title><updated>%s</updated>` +
	`<content type="application/vnd.bench.paid+json">%s</content></entry>`

// render returns the page with the events from first up to end, newest first, and counts them.
func (f *feed) render(random *rand.Rand, first, end int) []byte {
	page := fmt.Appendf(nil, `<?xml version="1.0" encoding="utf-8"?><feed xmlns="http://www.w3.org/2005/Atom">`+
		`<id>urn:bench:payments</id><title>Payments</title><updated>%s</updated>`, timeOf(end))
	if first > 0 {
		page = fmt.Appendf(page, `<link rel="prev-archive" href="/feed/%d"/>`, first/f.pageSize-1)
	}
	for n := end - 1; n >= first; n-- {
		// The stride is prime, so that events visit every account, out of order.
		id, account, amount := uuid(random), n*104_729%f.accounts, 1+random.IntN(99)
		payload := fmt.Appendf(nil, `{"account": "acc-%d", "seq": %d, "order": %q, "currency": "EUR", "note": "web%s", "amount": %d}`,
			account, n/f.accounts+1, id, noise(random, f.padding), amount)
		page = fmt.Appendf(page, entry, id, timeOf(n), base64.StdEncoding.EncodeToString(payload))
		f.totals.events++
		f.totals.amount += amount
		f.payloadBytes += len(payload)
	}
	return append(page, "</feed>"...)
}

func timeOf(n int) string { return time.Date(2026, 1, 1, 0, 0, n, 0, time.UTC).Format(time.RFC3339) }

func uuid(r *rand.Rand) string {
	return fmt.Sprintf("%08x-%04x-4%03x-8%03x-%012x", r.Uint32(), r.IntN(1<<16), r.IntN(1<<12), r.IntN(1<<12), r.Int64N(1<<48))
}

// noise returns text that Postgres cannot compress.
func noise(r *rand.Rand, size int) []byte {
	text := make([]byte, size)
	for i := range text {
		text[i] = 'a' + byte(r.IntN(26))
	}
	return text
}

func (f *feed) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if f.delay > 0 && retry.Sleep(r.Context(), f.delay) != nil {
		return
	}
	n := len(f.pages) - 1
	if r.URL.Path != "/feed" {
		if _, err := fmt.Sscanf(r.URL.Path, "/feed/%d", &n); err != nil || n < 0 || n >= len(f.pages) {
			http.NotFound(w, r)
			return
		}
	}
	etag := strconv.Quote(strconv.Itoa(n))
	w.Header().Set("ETag", etag)
	if r.Header.Get("If-None-Match") == etag {
		w.WriteHeader(http.StatusNotModified)
		return
	}
	w.Header().Set("Content-Type", "application/atom+xml")
	w.Header().Set("Content-Length", strconv.Itoa(len(f.pages[n])))
	_, _ = w.Write(f.pages[n])
}
