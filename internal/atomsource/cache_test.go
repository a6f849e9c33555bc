package atomsource

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/processord/processord/internal/eventlog/logtest"
)

// behindCache has the pages for which keeps holds answered from a copy, unless the request says no-cache.
func (p *producer) behindCache(keeps func(uri string) bool) {
	copies := map[string]string{}
	p.intercept = func(w http.ResponseWriter, r *http.Request) bool {
		uri := r.URL.RequestURI()
		if copies[uri] != "" && r.Header.Get("Cache-Control") != "no-cache" {
			p.hits["cached"]++
			fmt.Fprint(w, copies[uri])
			return true
		}
		if keeps(uri) {
			copies[uri] = p.layout(r)
		}
		return false
	}
}

func TestACacheOnTheWay(t *testing.T) {
	t.Parallel()
	log := logtest.New(t)

	scene(t, log, "hides no new entry, but answers for archives", func(t *testing.T, p *producer, c *consumer) {
		p.behindCache(func(string) bool { return true })
		p.publish(22)
		c.start().gets(p.published())
		c.gets(p.publish(1).published())
		before := p.requests("cached")
		c.resync("start")
		if p.requests("cached") == before {
			t.Error("no archive came from the cache")
		}
	})

	scene(t, log, "leaves no gap between pages that shift", func(_ *testing.T, p *producer, c *consumer) {
		p.layout = p.offsets
		p.behindCache(func(uri string) bool { return uri != "/feed" })
		p.publish(10)
		c.start().gets(p.published())
		c.gets(p.publish(8).published())
	})

	scene(t, log, "may answer for the head if atom.headers says so", func(_ *testing.T, p *producer, c *consumer) {
		c.Headers = map[string]string{"cache-control": "max-age=60"}
		p.behindCache(func(string) bool { return true })
		p.publish(2)
		c.start().gets(p.published())
		p.publish(1)
		c.gets(run(1, 2))
	})
}
