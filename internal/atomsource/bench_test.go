package atomsource

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"
)

// BenchmarkFirstWalk copies an archived feed through the spool into an empty log.
func BenchmarkFirstWalk(b *testing.B) {
	const events = 200_000
	p := newProducer(b)
	p.size = 200
	p.entry = func(r record) string {
		body := fmt.Sprintf(`{"n":%d,"customer":"c-%d","total":129,"currency":"SEK","note":"%036d","origin":"till"}`, r.n, r.n%9973, r.n)
		return fmt.Sprintf(`<entry><id>urn:test:%036d</id><title>Order</title>%s<content type="application/vnd.test.placed+json">%s</content></entry>`,
			r.n, r.updated(), inBase64(body))
	}
	pages := make([][]byte, p.publish(events).lastPage()+1)
	for n := range pages {
		pages[n] = []byte(p.archived(httptest.NewRequest(http.MethodGet, fmt.Sprint("/feed/", n), nil)))
	}
	p.records = nil
	origin := newServer(b, func(w http.ResponseWriter, r *http.Request) {
		page := pages[number(r, len(pages)-1)]
		w.Header().Set("Content-Length", fmt.Sprint(len(page)))
		_, _ = w.Write(page)
	})
	b.ReportAllocs()
	for b.Loop() {
		b.StopTimer()
		c := newConsumer(b, p)
		c.URL, c.tune = origin+"/feed", func(l *limits) { *l = defaultLimits }
		b.StartTimer()
		for c.start(); c.info().Served == 0; {
			time.Sleep(20 * time.Millisecond)
		}
		if c.stop(); c.info().Number != events {
			b.Fatalf("the log holds %d events", c.info().Number)
		}
	}
	b.ReportMetric(float64(b.N*events)/b.Elapsed().Seconds(), "events/s")
}
