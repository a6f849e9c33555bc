package main

import (
	"bytes"
	"fmt"
	"net/http"
	"strconv"
	"sync/atomic"
	"time"
)

const pageSize = 50

// feed is the producer: an archived Atom feed whose head is the page being filled.
type feed struct {
	seed  uint64
	count atomic.Int64
	// While failing, it spoils two answers in three, and counts them.
	failing           atomic.Bool
	requests, spoiled atomic.Int64
}

func (f *feed) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	count := int(f.count.Load())
	page := max(count-1, 0) / pageSize
	if r.URL.Path != "/" {
		asked, err := strconv.Atoi(r.URL.Path[1:])
		if err != nil || asked < 0 || asked >= page {
			http.NotFound(w, r)
			return
		}
		page = asked
	}
	document := f.render(page, count)
	w.Header().Set("Content-Type", "application/atom+xml")
	if !f.failing.Load() || f.requests.Add(1)%3 == 0 {
		_, _ = w.Write(document)
		return
	}
	switch f.spoiled.Add(1) % 5 {
	case 0:
		w.WriteHeader(http.StatusInternalServerError)
	case 1:
		// It ends after an entry, with a length to match, so only the open root gives it away.
		_, _ = w.Write(document[:bytes.Index(document, []byte("</entry>"))+len("</entry>")])
	case 2:
		panic(http.ErrAbortHandler)
	case 3:
		w.WriteHeader(http.StatusNotFound)
	case 4:
		_, _ = w.Write([]byte("<html><body>Down for maintenance</body></html>"))
	}
}

func (f *feed) render(page, count int) []byte {
	const updated = "<updated>2026-01-01T00:00:00Z</updated>"
	b := []byte(`<feed xmlns="http://www.w3.org/2005/Atom"><id>urn:campaign</id><title>Campaign</title>` + updated)
	if page > 0 {
		b = fmt.Appendf(b, `<link rel="prev-archive" href="/%d"/>`, page-1)
	}
	for number := min(count, (page+1)*pageSize); number > page*pageSize; number-- {
		b = fmt.Appendf(b, `<entry><id>urn:campaign:%d</id><title>paid</title><updated>%s</updated><content type="application/json">%s</content></entry>`,
			number, entryTime(number), produce(f.seed, feedStream, number).json())
	}
	return append(b, "</feed>"...)
}

// entryTime gives several entries each second, so that times alone do not settle their order.
func entryTime(number int) string {
	return time.Date(2026, time.January, 1, 0, 0, number/10, 0, time.UTC).Format(time.RFC3339)
}
