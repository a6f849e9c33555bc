package atomsource

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/processord/processord/internal/eventlog/logtest"
)

func TestPrefetch(t *testing.T) {
	t.Parallel()
	log := logtest.New(t)

	scene(t, log, "keeps as many pages in flight as it may", func(t *testing.T, p *producer, c *consumer) {
		g := newGate(c.Prefetch)
		c.URL = newServer(t, func(w http.ResponseWriter, r *http.Request) {
			if number(r, 99) < 30 {
				g.pass(t)
			}
			p.ServeHTTP(w, r)
		}) + "/feed"
		p.publish(200)
		c.start().gets(p.published())
		g.check(t)
	})

	// Page 20 is not linked to, and holds what the feed never published.
	skipping := func(p *producer, rel string) {
		p.layout = func(r *http.Request) string {
			switch n := number(r, 30); {
			case n == 20:
				return p.document([]record{{n: 999, id: "stray", at: epoch}})
			case n > 20:
				return strings.ReplaceAll(p.document(p.span((n-1)*5, n*5), rel, fmt.Sprint("/feed/", n-1)), "/feed/20", "/feed/19")
			default:
				return p.document(p.span(n*5, n*5+5), rel, linkIf(n > 0, "/feed/%d", n-1))
			}
		}
		p.publish(150)
	}

	scene(t, log, "discards a page that no link names", func(_ *testing.T, p *producer, c *consumer) {
		skipping(p, "prev-archive")
		c.start().gets(p.published())
	})

	for rel, prefetch := range map[string]int{"prev-archive": 0, "next": 8} {
		scene(t, log, fmt.Sprintf("of %d guesses nothing along %s", prefetch, rel), func(t *testing.T, p *producer, c *consumer) {
			skipping(p, rel)
			c.Prefetch = prefetch
			if c.start().gets(p.published()); p.requests("/feed/20") != 0 {
				t.Error("a page was requested that no link names")
			}
		})
	}

	scene(t, log, "wastes little beyond the bookmark", func(t *testing.T, p *producer, c *consumer) {
		p.publish(200)
		c.start().poll()
		c.gets(p.publish(15).published())
		if got := p.requests("/feed/37"); got != 1 {
			t.Errorf("a page two beyond the bookmark's was requested %d times", got)
		}
	})
}
