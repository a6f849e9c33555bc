package atomsource

import (
	"crypto/sha256"
	"fmt"
	"html"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"
)

var epoch = time.Date(2030, 3, 1, 0, 0, 0, 0, time.UTC)

// record is one event as a producer keeps it. Its n is unique, and is its payload.
type record struct {
	n       int
	id      string
	at      time.Time
	deleted bool
}

func (r record) json() string { return fmt.Sprintf(`{"n":%d}`, r.n) }

func (r record) updated() string { return "<updated>" + r.at.Format(time.RFC3339) + "</updated>" }

// producer serves records as a feed. Unless a test changes it, that is an RFC 5005
// archived feed with numbered pages, newest first. Its hooks run under its lock.
type producer struct {
	*httptest.Server

	mu      sync.Mutex
	records []record
	made    int
	hits    map[string]int

	size        int
	oldestFirst bool
	// overlap is how many entries a page repeats of the next older one.
	overlap int
	// tick is how many records share a time.
	tick int
	// prologue goes before the links of each page.
	prologue string
	entry    func(record) string
	// layout returns the document for a request, or "" if there is none.
	layout func(*http.Request) string
	// intercept may answer in the feed's place.
	intercept func(http.ResponseWriter, *http.Request) bool
}

func newProducer(t testing.TB) *producer {
	t.Helper()
	p := &producer{size: 5, tick: 1, hits: map[string]int{}}
	p.layout = p.archived
	p.entry = func(r record) string {
		return "<entry><id>" + r.id + "</id>" + r.updated() + `<content type="application/json">` + r.json() + "</content></entry>"
	}
	p.Server = httptest.NewServer(p)
	t.Cleanup(p.Close)
	return p
}

func (p *producer) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.hits[r.URL.RequestURI()]++
	if p.intercept != nil && p.intercept(w, r) {
		return
	}
	body := p.layout(r)
	if body == "" {
		http.NotFound(w, r)
		return
	}
	etag := fmt.Sprintf(`"%x"`, sha256.Sum256([]byte(body)))
	if w.Header().Set("ETag", etag); r.Header.Get("If-None-Match") == etag {
		p.hits["not modified"]++
		w.WriteHeader(http.StatusNotModified)
		return
	}
	w.Header().Set("Content-Type", "application/atom+xml")
	fmt.Fprint(w, body)
}

// with changes the producer between two requests.
func (p *producer) with(change func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	change()
}

func (p *producer) make() record {
	p.made++
	return record{n: p.made, id: "urn:test:" + strconv.Itoa(p.made), at: epoch.Add(time.Duration(p.made/p.tick) * time.Second)}
}

func (p *producer) grow(count int) {
	for range count {
		p.records = append(p.records, p.make())
	}
}

func (p *producer) publish(count int) *producer {
	p.with(func() { p.grow(count) })
	return p
}

// slipIn inserts a record at an index, with the time of the one that was there, and returns its number.
func (p *producer) slipIn(index int) (n int) {
	p.with(func() {
		r := p.make()
		r.at, n = p.records[index].at, r.n
		p.records = slices.Insert(p.records, index, r)
	})
	return n
}

// answer has every request whose URI ends in suffix answered as given. A status of zero ends that.
func (p *producer) answer(suffix string, status int, body string) {
	p.with(func() {
		p.intercept = func(w http.ResponseWriter, r *http.Request) bool {
			if status == 0 || !strings.HasSuffix(r.URL.RequestURI(), suffix) {
				return false
			}
			w.WriteHeader(status)
			fmt.Fprint(w, body)
			return true
		}
	})
}

func (p *producer) mend() { p.answer("", 0, "") }

func (p *producer) requests(uri string) (count int) {
	p.with(func() { count = p.hits[uri] })
	return count
}

// head returns the document that the feed's URL now has.
func (p *producer) head() (body string) {
	p.with(func() { body = p.layout(httptest.NewRequest(http.MethodGet, "/feed", nil)) })
	return body
}

func (p *producer) published() (numbers []int) {
	p.with(func() {
		for _, r := range p.records {
			numbers = append(numbers, r.n)
		}
	})
	return numbers
}

// span returns the records from one index to before another, as far as they exist.
func (p *producer) span(from, to int) []record {
	clamp := func(i int) int { return min(max(i, 0), len(p.records)) }
	return p.records[clamp(from):clamp(to)]
}

// document renders records, given oldest first. links alternates relations and addresses.
func (p *producer) document(records []record, links ...string) string {
	var b strings.Builder
	b.WriteString(`<feed xmlns="http://www.w3.org/2005/Atom" xmlns:at="http://purl.org/atompub/tombstones/1.0">` + p.prologue)
	for pair := range slices.Chunk(links, 2) {
		if pair[1] != "" {
			fmt.Fprintf(&b, `<link rel="%s" href="%s"/>`, pair[0], html.EscapeString(pair[1]))
		}
	}
	if records = slices.Clone(records); !p.oldestFirst {
		slices.Reverse(records)
	}
	for _, r := range records {
		if r.deleted {
			fmt.Fprintf(&b, `<at:deleted-entry ref="%s" when="%s"/>`, r.id, r.at.Format(time.RFC3339))
		} else {
			b.WriteString(p.entry(r))
		}
	}
	return b.String() + "</feed>"
}

// linkIf returns an address with a number in it, or "".
func linkIf(wanted bool, format string, n int) string {
	if !wanted {
		return ""
	}
	return fmt.Sprintf(format, n)
}

// number returns the number that ends a request's URI, or else the default.
func number(r *http.Request, otherwise int) int {
	uri := r.URL.RequestURI()
	if n, err := strconv.Atoi(uri[strings.LastIndexAny(uri, "/=")+1:]); err == nil {
		return n
	}
	return otherwise
}

func (p *producer) lastPage() int { return max(len(p.records)-1, 0) / p.size }

func (p *producer) archived(r *http.Request) string {
	n := number(r, p.lastPage())
	if n > p.lastPage() {
		return ""
	}
	return p.document(p.span(n*p.size-p.overlap, (n+1)*p.size), "prev-archive", linkIf(n > 0, "/feed/%d", n-1))
}

// sliding has the newest records at the head, and pages back from a marker.
func (p *producer) sliding(r *http.Request) string {
	if r.URL.Query().Has("after") {
		from := number(r, 0)
		return p.document(p.span(from, from+p.size))
	}
	end := number(r, len(p.records))
	start := end - p.size
	return p.document(p.span(start-p.overlap, end),
		"previous", linkIf(true, "/feed?after=%d", end), "next", linkIf(start-p.overlap > 0, "/feed?before=%d", start))
}

// offsets counts pages from the head, so all of them shift as the feed grows.
func (p *producer) offsets(r *http.Request) string {
	n := number(r, 0)
	end := len(p.records) - n*p.size
	return p.document(p.span(end-p.size-p.overlap, end), "next", linkIf(end-p.size > 0, "/feed?page=%d", n+1))
}

// forward starts at the oldest page, and links to a newer one once that has entries.
func (p *producer) forward(r *http.Request) string {
	from := number(r, 0)
	return p.document(p.span(from-p.overlap, from+p.size), "next", linkIf(from+p.size < len(p.records), "?from=%d", from+p.size))
}

// endless is forward with a link on every page, even beyond the last entry.
func (p *producer) endless(r *http.Request) string {
	from := number(r, 0)
	return p.document(p.span(from, from+p.size), "next", linkIf(true, "?from=%d", from+p.size))
}

// newServer serves a handler until the test ends, and returns its origin.
func newServer(t testing.TB, handler http.HandlerFunc) string {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}
