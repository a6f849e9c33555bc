package atomsource

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/processord/processord/internal/eventlog/logtest"
	"github.com/processord/processord/internal/expr"
)

// linkPayloads moves the payloads to another server, whose handler may answer first.
func linkPayloads(t *testing.T, p *producer, c *consumer, first func(http.ResponseWriter, int) bool) {
	t.Helper()
	store := newServer(t, func(w http.ResponseWriter, r *http.Request) {
		if n := number(r, 0); !first(w, n) {
			w.Header().Set("Content-Type", "application/json")
			fmt.Fprint(w, record{n: n}.json())
		}
	})
	c.AllowOrigins = []string{store}
	p.entry = func(r record) string {
		return fmt.Sprintf(`<entry><id>%s</id>%s<content type="application/json" src="%s/%d"/></entry>`, r.id, r.updated(), store, r.n)
	}
}

// gate counts requests in flight, and holds them until there are as many as wanted.
type gate struct {
	mu           sync.Mutex
	inside, most int
	wanted       int
	full         chan struct{}
}

func newGate(wanted int) *gate { return &gate{wanted: wanted, full: make(chan struct{})} }

func (g *gate) pass(t *testing.T) {
	g.mu.Lock()
	if g.inside++; g.inside > g.most {
		if g.most = g.inside; g.most == g.wanted {
			close(g.full)
		}
	}
	g.mu.Unlock()
	select {
	case <-g.full:
	case <-t.Context().Done():
	}
	g.mu.Lock()
	g.inside--
	g.mu.Unlock()
}

func (g *gate) check(t *testing.T) {
	t.Helper()
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.most != g.wanted {
		t.Errorf("%d requests were in flight, want %d", g.most, g.wanted)
	}
}

func TestLinkedPayloads(t *testing.T) {
	t.Parallel()
	log := logtest.New(t)

	scene(t, log, "are fetched once each, a bounded number at a time", func(t *testing.T, p *producer, c *consumer) {
		var requests atomic.Int32
		g := newGate(3)
		c.Prefetch, p.overlap = 3, 2
		linkPayloads(t, p, c, func(http.ResponseWriter, int) bool { requests.Add(1); g.pass(t); return false })
		c.follows(p)
		if g.check(t); requests.Load() != 77 {
			t.Errorf("%d requests for 77 payloads", requests.Load())
		}
	})

	scene(t, log, "hold up only what follows a failing one", func(_ *testing.T, p *producer, c *consumer) {
		var mended atomic.Bool
		linkPayloads(t, p, c, func(w http.ResponseWriter, n int) bool {
			failing := n == 23 && !mended.Load()
			if failing {
				w.WriteHeader(http.StatusBadGateway)
			}
			return failing
		})
		p.publish(60)
		c.start().failsWith("urn:test:23", "502")
		c.holds(run(1, 22))
		c.stop()
		mended.Store(true)
		c.start().gets(p.published())
	})

	scene(t, log, "have the type that their server gives, unless the entry refines it", func(t *testing.T, p *producer, c *consumer) {
		const announced = "application/vnd.paid+json"
		served := []string{"application/json", "application/octet-stream", "application/vnd.paid.v2+json", "text/plain"}
		linkPayloads(t, p, c, func(w http.ResponseWriter, n int) bool {
			w.Header().Set("Content-Type", served[n-1])
			fmt.Fprint(w, record{n: n}.json())
			return true
		})
		generic := p.entry
		p.entry = func(r record) string { return strings.Replace(generic(r), "application/json", announced, 1) }
		p.publish(len(served))
		c.start().gets(p.published())
		want := []string{announced, announced, served[2], served[3]}
		for i, e := range c.events() {
			if e.ContentType != want[i] {
				t.Errorf("served as %s, the payload has the content type %s", served[i], e.ContentType)
			}
		}
	})

	scene(t, log, "are not taken from a login page", func(_ *testing.T, p *producer, c *consumer) {
		linkPayloads(t, p, c, func(w http.ResponseWriter, _ int) bool { fmt.Fprint(w, "<html><body>Sign in"); return true })
		p.publish(1)
		c.start().failsWith("HTML", "atom.auth")
	})

	scene(t, log, "fill a transaction by their size", func(t *testing.T, p *producer, c *consumer) {
		c.Prefetch, c.tune = 1, func(l *limits) { l.batchBytes = 100 << 10 }
		linkPayloads(t, p, c, func(w http.ResponseWriter, _ int) bool { fmt.Fprint(w, strings.Repeat(" ", 60<<10)); return false })
		p.publish(12)
		c.start().gets(p.published())
		if got := c.count(`SELECT count(DISTINCT logged_at) FROM processord.log WHERE stream = $1`, c.info().ID); got < 4 {
			t.Errorf("only %d transactions", got)
		}
	})

	scene(t, log, "need their origin allowed, or fetching turned off", func(_ *testing.T, p *producer, c *consumer) {
		linkPayloads(t, p, c, func(http.ResponseWriter, int) bool { return false })
		c.AllowOrigins = nil
		p.publish(2)
		c.start().failsWith("allow_origins")
		c.stop()
		c.NoFetch = true
		c.start().gets([]int{0, 0})
	})

	scene(t, log, "fail one event, not the stream, if the expression fails", func(t *testing.T, p *producer, c *consumer) {
		c.Fetch = expr.MustCompile(`if .payload.n == 2 then error("no address") else null end`)
		p.publish(3)
		c.start().gets(p.published())
		for i, e := range c.events() {
			if failed := strings.Contains(e.PayloadError, "no address"); failed != (i == 1) {
				t.Errorf("event %d has the payload error %q", i+1, e.PayloadError)
			}
		}
	})
}
