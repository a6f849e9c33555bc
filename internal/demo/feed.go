// Package demo owns what "processord dev" runs when it is given no file: a
// producer of payments, and a configuration that projects them.
package demo

import (
	"bytes"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"
)

const (
	ledgerFile = "demo-payments"
	pageSize   = 200
)

// Feed serves an archived Atom feed (RFC 5005) that starts with a backlog and
// gains ten payments a second. Its links are relative and change only the query,
// so it works at any address, and at another one after a restart.
type Feed struct {
	ledger *ledger
	now    func() time.Time
}

// NewFeed returns the feed that dataDir holds, or a new one. Only one Feed at a
// time may use a directory. It has nothing to close.
func NewFeed(dataDir string) (*Feed, error) { return newFeed(dataDir, time.Now) }

func newFeed(dataDir string, now func() time.Time) (*Feed, error) {
	// A Postgres that has dropped root may have its data in the same directory.
	if err := os.MkdirAll(dataDir, 0o755); err != nil { //nolint:gosec // See above.
		return nil, fmt.Errorf("demo feed: %w", err)
	}
	ledger, err := openLedger(filepath.Join(dataDir, ledgerFile), now())
	if err != nil {
		return nil, fmt.Errorf("demo feed: %w", err)
	}
	return &Feed{ledger: ledger, now: now}, nil
}

// ServeHTTP answers with the head, or for ?page=N with that archive.
func (f *Feed) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		w.Header().Set("Allow", "GET, HEAD")
		http.Error(w, "the feed can only be read", http.StatusMethodNotAllowed)
		return
	}
	count, err := f.ledger.grow(f.now())
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	// The head is never empty, so that it always has a time.
	head := (count-1)/pageSize + 1
	number := head
	if query := r.URL.Query(); query.Has("page") {
		if number, err = strconv.Atoi(query.Get("page")); err != nil || number < 1 || number >= head {
			http.Error(w, fmt.Sprintf("the archives are pages 1 to %d", head-1), http.StatusNotFound)
			return
		}
	}
	payments, err := f.ledger.read((number-1)*pageSize, min(number*pageSize, count))
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "application/atom+xml; charset=utf-8")
	w.Header().Set("ETag", strconv.Quote(payments[len(payments)-1].id))
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(render(number, number < head, payments)))
}

const feedStart = `<?xml version="1.0" encoding="utf-8"?>
<feed xmlns="http://www.w3.org/2005/Atom" xmlns:fh="http://purl.org/syndication/history/1.0">
  <id>urn:uuid:0b6f4d52-93a7-4c1e-8d35-7e2a9c41f6d8</id>
  <title>Payments</title>
  <author><name>processord dev</name></author>
  <updated>%s</updated>
`

func render(number int, archive bool, payments []payment) []byte {
	var page bytes.Buffer
	link := func(rel, query string) { fmt.Fprintf(&page, "  <link rel=%q href=\"?%s\"/>\n", rel, query) }
	fmt.Fprintf(&page, feedStart, payments[len(payments)-1].at.Format(time.RFC3339Nano))
	if archive {
		page.WriteString("  <fh:archive/>\n")
		link("self", "page="+strconv.Itoa(number))
		link("current", "")
	} else {
		link("self", "")
	}
	if number > 1 {
		link("prev-archive", "page="+strconv.Itoa(number-1))
	}
	for _, p := range slices.Backward(payments) {
		p.writeEntry(&page)
	}
	page.WriteString("</feed>\n")
	return page.Bytes()
}
