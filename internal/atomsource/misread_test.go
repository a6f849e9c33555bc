package atomsource

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/eventlog/logtest"
)

func TestBookmarkOnAnotherPage(t *testing.T) {
	t.Parallel()
	log := logtest.New(t)

	for _, count := range []int{5, 10} {
		scene(t, log, fmt.Sprint("shows the late entry that pushed it there, after ", count), func(_ *testing.T, p *producer, c *consumer) {
			p.publish(count)
			c.start().poll()
			c.stop()
			p.slipIn(count - 2)
			c.start().gets(run(1, count+1))
			c.until("it is counted", func(i eventlog.Info) bool { return i.Late == 1 })
			c.gets(append(run(1, count+1), p.publish(1).published()[count+1]))
		})
	}

	scene(t, log, "may be a repeat, which hides nothing", func(_ *testing.T, p *producer, c *consumer) {
		p.publish(8)
		c.start().poll()
		p.with(func() {
			p.grow(3)
			p.records = slices.Insert(p.records, 10, p.records[7])
		})
		c.gets(run(1, 11))
	})

	scene(t, log, "brings back nothing that was left out", func(_ *testing.T, p *producer, c *consumer) {
		c.From = config.FromEnd
		p.publish(10)
		c.start().poll()
		p.slipIn(8)
		p.publish(2)
		c.gets(run(12, 13))
	})

	scene(t, log, "is enough if the page before is gone", func(_ *testing.T, p *producer, c *consumer) {
		p.publish(10)
		c.start().poll()
		p.answer("/feed/1", http.StatusGone, "")
		p.slipIn(8)
		p.publish(1)
		c.gets(append(run(1, 10), 12))
	})
}

func TestForwardBookmarkThatMovesFarAhead(t *testing.T) {
	t.Parallel()
	log := logtest.New(t)

	for name, deleted := range map[string]bool{"changed": false, "deleted": true} {
		scene(t, log, "hides nothing when it is "+name, func(t *testing.T, p *producer, c *consumer) {
			directions["forward"](p, c)
			p.publish(12)
			c.start().poll()
			p.with(func() {
				p.grow(15)
				p.records[26].id, p.records[26].deleted = p.records[11].id, deleted
				p.records = slices.Delete(p.records, 11, 12)
			})
			want := run(1, 26)
			if info := c.poll(); deleted {
				want = append(want, 0)
			} else if !strings.Contains(info.Warning, "atom.identity") {
				t.Errorf("the warning is %q", info.Warning)
			}
			c.holds(want)
			p.publish(1)
			c.poll()
			c.holds(append(want, 28))
		})
	}
}

func TestLinkOfUnknownDirectionThatLeadsNowhere(t *testing.T) {
	t.Parallel()
	log := logtest.New(t)
	headOnly := func(p *producer, rel string) {
		p.publish(3).answer("/lost", http.StatusNotFound, "")
		p.layout = func(*http.Request) string { return p.document(p.records, rel, "/lost") }
	}

	scene(t, log, "stops the stream if it is next", func(_ *testing.T, p *producer, c *consumer) {
		headOnly(p, "next")
		c.start().failsWith("404", "atom.rewrite_links", "atom.older")
		c.holds(nil)
	})

	scene(t, log, "is otherwise warned of", func(t *testing.T, p *producer, c *consumer) {
		headOnly(p, "previous")
		if warning := c.start().poll().Warning; !strings.Contains(warning, "atom.older") {
			t.Errorf("the warning is %q", warning)
		}
		c.holds(run(1, 3))
	})
}

func TestMisleadingAnswers(t *testing.T) {
	t.Parallel()
	log := logtest.New(t)

	scene(t, log, "a lone entry is not the start of the feed", func(_ *testing.T, p *producer, c *consumer) {
		p.publish(22).answer("/feed/2", http.StatusOK, `<entry xmlns="http://www.w3.org/2005/Atom"><id>urn:test:closed</id></entry>`)
		c.start().failsWith("single entry")
		c.holds(nil)
		p.mend()
		c.gets(run(1, 22))
	})

	scene(t, log, "a tag says nothing of the page that the head redirects to next", func(_ *testing.T, p *producer, c *consumer) {
		p.intercept = func(w http.ResponseWriter, r *http.Request) bool {
			n := number(r, -1)
			tag := fmt.Sprintf(`"%d"`, len(p.span(n*p.size, (n+1)*p.size)))
			switch w.Header().Set("ETag", tag); {
			case n < 0:
				http.Redirect(w, r, fmt.Sprint("/feed/", p.lastPage()), http.StatusFound)
			case r.Header.Get("If-None-Match") == tag:
				w.WriteHeader(http.StatusNotModified)
			default:
				fmt.Fprint(w, p.archived(r))
			}
			return true
		}
		p.publish(7)
		c.start().gets(run(1, 7))
		c.gets(p.publish(5).published())
	})

	swapped := func(p *producer, head func() int) {
		p.layout = func(r *http.Request) string {
			n := number(r, head())
			if n > p.lastPage() {
				return ""
			}
			return p.document(p.span(n*5, n*5+5), "next-archive", linkIf(n > 0, "/feed/%d", n-1), "prev-archive", linkIf(true, "/feed/%d", n+1))
		}
	}

	scene(t, log, "archive links that are swapped are followed to older pages", func(_ *testing.T, p *producer, c *consumer) {
		swapped(p, p.lastPage)
		c.follows(p)
	})

	scene(t, log, "archive links that are swapped are not read backwards from the middle", func(_ *testing.T, p *producer, c *consumer) {
		swapped(p, func() int { return 2 })
		c.Order = config.NewestFirst
		p.publish(23)
		c.start().failsWith("atom.url is not the feed's newest page")
		c.holds(nil)
	})
}
