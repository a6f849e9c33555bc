package rig

import (
	"bytes"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"sync"
	"time"
)

// Event is one payment, and the JSON payload of its entry.
type Event struct {
	// N counts the events of the feed, from 1.
	N       int    `json:"n"`
	Account string `json:"account"`
	// Seq counts the events of the account, from 1.
	Seq    int `json:"seq"`
	Amount int `json:"amount"`
}

// ID returns the id of the event's entry.
func (e Event) ID() string { return "urn:payment:" + strconv.Itoa(e.N) }

// Interceptor sees each request first, and reports whether it has answered it.
type Interceptor func(http.ResponseWriter, *http.Request) (answered bool)

// Feed is an archived Atom feed (RFC 5005) on a loopback port. Its events have the type "paid".
type Feed struct {
	// URL is that of the head. An archive adds ?page=N, from 1.
	URL string

	server             *httptest.Server
	accounts, pageSize int

	mu        sync.Mutex
	events    []Event
	intercept Interceptor
}

// NewFeed starts an empty feed whose events take turns among so many accounts. The caller must Close it.
func NewFeed(accounts, pageSize int) *Feed {
	f := &Feed{accounts: accounts, pageSize: pageSize}
	f.server = httptest.NewServer(http.HandlerFunc(f.serve))
	f.URL = f.server.URL + "/feed"
	return f
}

// Close waits for interceptors that are running, after ending their requests' contexts.
func (f *Feed) Close() {
	f.server.CloseClientConnections()
	f.server.Close()
}

// Add publishes count events, and returns them.
func (f *Feed) Add(count int) []Event {
	f.mu.Lock()
	defer f.mu.Unlock()
	for range count {
		i := len(f.events)
		f.events = append(f.events, Event{N: i + 1, Account: "acc-" + strconv.Itoa(i%f.accounts), Seq: i/f.accounts + 1, Amount: i*37%1000 + 1})
	}
	return slices.Clip(f.events[len(f.events)-count:])
}

// Events returns all that has been published, oldest first. The caller must not change it.
func (f *Feed) Events() []Event {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Clip(f.events)
}

// Traffic publishes so many events a second until stop is called, which may be done repeatedly.
func (f *Feed) Traffic(perSecond int) (stop func()) {
	var adder sync.WaitGroup
	done := make(chan struct{})
	adder.Go(func() {
		for start, added := time.Now(), 0; ; {
			select {
			case <-done:
				return
			case <-time.After(10 * time.Millisecond):
				added += len(f.Add(int(time.Since(start).Seconds()*float64(perSecond)) - added))
			}
		}
	})
	return sync.OnceFunc(func() {
		close(done)
		adder.Wait()
	})
}

// Intercept replaces the interceptor; nil removes it.
func (f *Feed) Intercept(fn Interceptor) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.intercept = fn
}

func (f *Feed) serve(w http.ResponseWriter, r *http.Request) {
	f.mu.Lock()
	intercept := f.intercept
	f.mu.Unlock()
	if intercept == nil || !intercept(w, r) {
		f.ServeHTTP(w, r)
	}
}

// ServeHTTP answers as the feed does without an interceptor.
func (f *Feed) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	events := f.Events()
	head := max(len(events)-1, 0)/f.pageSize + 1
	page := head
	if query := r.URL.Query(); query.Has("page") {
		if page, _ = strconv.Atoi(query.Get("page")); page < 1 || page >= head {
			http.NotFound(w, r)
			return
		}
	}
	end := min(page*f.pageSize, len(events))
	etag := fmt.Sprintf(`"%d"`, end)
	w.Header().Set("ETag", etag)
	if r.Header.Get("If-None-Match") == etag {
		w.WriteHeader(http.StatusNotModified)
		return
	}
	w.Header().Set("Content-Type", "application/atom+xml")
	_, _ = w.Write(render(page, page < head, events[(page-1)*f.pageSize:end]))
}

const (
	feedStart = `<?xml version="1.0" encoding="utf-8"?>
<feed xmlns="http://www.w3.org/2005/Atom" xmlns:fh="http://purl.org/syndication/history/1.0">
<id>urn:payments</id><title>Payments</title><author><name>rig</name></author><updated>%s</updated>
`
	entry = `<entry><id>%s</id><title>paid</title><updated>%s</updated><category term="paid"/>` +
		`<content type="application/json">{"n":%d,"account":%q,"seq":%d,"amount":%d}</content></entry>` + "\n"
)

func timeOf(n int) string {
	return time.Date(2026, 1, 1, 0, 0, n, 0, time.UTC).Format(time.RFC3339)
}

func render(page int, archive bool, events []Event) []byte {
	var b bytes.Buffer
	newest := 0
	if len(events) > 0 {
		newest = events[len(events)-1].N
	}
	fmt.Fprintf(&b, feedStart, timeOf(newest))
	if archive {
		b.WriteString(`<fh:archive/><link rel="current" href="feed"/>`)
	}
	if page > 1 {
		fmt.Fprintf(&b, `<link rel="prev-archive" href="feed?page=%d"/>`, page-1)
	}
	for _, e := range slices.Backward(events) {
		fmt.Fprintf(&b, entry, e.ID(), timeOf(e.N), e.N, e.Account, e.Seq, e.Amount)
	}
	b.WriteString("</feed>\n")
	return b.Bytes()
}
