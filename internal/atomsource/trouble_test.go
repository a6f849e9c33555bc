package atomsource

import (
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/eventlog/logtest"
)

func TestBadPageIsNamedAndLosesNothing(t *testing.T) {
	t.Parallel()
	log := logtest.New(t)
	const open = `<feed xmlns="http://www.w3.org/2005/Atom">`
	for _, bad := range []struct {
		name   string
		status int
		body   string
		want   string
	}{
		{"RSS", 200, `<rss version="2.0"><channel/></rss>`, "RSS"},
		{"a login page", 200, `<!DOCTYPE html><html><body><form>Sign in</form></body></html>`, "HTML"},
		{"JSON", 200, `{"entries": []}`, "JSON"},
		{"nothing", 200, ``, "empty"},
		{"a cut-off page", 200, open + `<entry><id>urn:test:99</id></entry>`, "cut off"},
		{"an entry without an id", 200, open + `<entry><title>x</title></entry></feed>`, "has no id"},
		{"an oversized page", 200, open + strings.Repeat(" ", 70<<10) + `</feed>`, "max_page_size"},
		{"deep nesting", 200, open + `<entry><id>x</id><content>` + strings.Repeat("<a>", 5000), "depth"},
		{"an expired session", 403, ``, "atom.auth"},
		{"a missing page", 404, ``, "404"},
	} {
		for _, where := range []string{"/feed", "/feed/1"} {
			scene(t, log, bad.name+" at "+strings.ReplaceAll(where, "/", " "), func(_ *testing.T, p *producer, c *consumer) {
				c.MaxPageSize = 64 << 10
				p.publish(33).answer(where, bad.status, bad.body)
				c.start().failsWith(where, bad.want)
				c.holds(nil)
				p.mend()
				c.until("the stream has recovered by itself", func(i eventlog.Info) bool { return i.Number == 33 && i.Error == "" })
				c.holds(p.published())
			})
		}
	}
}

func TestBadLinks(t *testing.T) {
	t.Parallel()
	log := logtest.New(t)

	for _, target := range []string{"/feed", "/feed/0", "/feed/5"} {
		scene(t, log, "a loop to"+strings.ReplaceAll(target, "/", " "), func(_ *testing.T, p *producer, c *consumer) {
			p.publish(43).answer("/feed/0", http.StatusOK, p.document(p.records[:5], "prev-archive", target))
			c.start().failsWith("loop")
			c.holds(nil)
			p.mend()
			c.gets(p.published())
		})
	}

	scene(t, log, "the same page under ever new addresses is a loop", func(_ *testing.T, p *producer, c *consumer) {
		p.layout = func(r *http.Request) string {
			return p.document(p.records, "prev-archive", linkIf(true, "/feed?page=%d", number(r, 0)+1))
		}
		p.publish(3)
		c.start().failsWith("loop")
	})

	scene(t, log, "empty pages without end are warned of", func(_ *testing.T, p *producer, c *consumer) {
		c.tune = func(l *limits) { l.heldPages = 100 }
		p.layout = func(r *http.Request) string {
			return p.document(nil, "prev-archive", linkIf(true, "/feed/%d", number(r, 0)-1))
		}
		c.start().until("status warns", func(i eventlog.Info) bool { return strings.Contains(i.Warning, "empty") && i.WalkPages > 0 })
	})

	scene(t, log, "a forward loop", func(_ *testing.T, p *producer, c *consumer) {
		directions["forward"](p, c)
		p.publish(15).answer("from=10", http.StatusOK, p.document(p.records[10:], "next", "?from=5"))
		c.start().failsWith("loop")
		p.publish(4).mend()
		c.gets(p.published())
	})

	scene(t, log, "another origin is refused until it is rewritten", func(t *testing.T, p *producer, c *consumer) {
		var calls atomic.Int32
		backend := newServer(t, func(http.ResponseWriter, *http.Request) { calls.Add(1) })
		p.layout = func(r *http.Request) string { return strings.ReplaceAll(p.archived(r), `href="`, `href="`+backend) }
		p.publish(33)
		c.start().failsWith("rewrite_links")
		c.holds(nil)
		c.stop()
		c.RewriteLinks = map[string]string{backend: p.URL}
		if c.start().gets(p.published()); calls.Load() != 0 {
			t.Error("the link was followed")
		}
	})

	scene(t, log, "a relative link is not rewritten twice", func(_ *testing.T, p *producer, c *consumer) {
		c.URL, c.RewriteLinks = p.URL+"/api/feed", map[string]string{p.URL + "/": p.URL + "/api/"}
		p.layout = func(r *http.Request) string {
			switch {
			case r.URL.Path == "/api/feed":
				return p.archived(r)
			case strings.HasPrefix(r.URL.Path, "/api/feed/"):
				return strings.ReplaceAll(p.archived(r), `href="/feed/`, `href="`)
			}
			return ""
		}
		c.follows(p)
	})

	scene(t, log, "a vanished page restarts the walk from the head", func(_ *testing.T, p *producer, c *consumer) {
		generation := 1
		p.layout = func(r *http.Request) string {
			if number(r, 0) == 3 {
				generation = 2
			}
			if r.URL.Path != "/feed" && !strings.HasPrefix(r.URL.Path, fmt.Sprintf("/v%d/", generation)) {
				return ""
			}
			return strings.ReplaceAll(p.archived(r), `href="/feed/`, fmt.Sprintf(`href="/v%d/`, generation))
		}
		c.follows(p)
	})

	scene(t, log, "an archive page as the head is warned of", func(t *testing.T, p *producer, c *consumer) {
		p.prologue = `<archive xmlns="http://purl.org/syndication/history/1.0"/><link rel="current" href="/recent"/>`
		if warning := c.start().poll().Warning; !strings.Contains(warning, p.URL+"/recent") {
			t.Errorf("the warning is %q", warning)
		}
	})
}
