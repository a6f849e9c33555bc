package atomsource

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/eventlog/logtest"
)

func TestOrder(t *testing.T) {
	t.Parallel()
	log := logtest.New(t)

	scene(t, log, "is not guessed, and the walk waits for the setting", func(t *testing.T, p *producer, c *consumer) {
		p.oldestFirst, p.tick = true, 1000
		p.publish(43)
		c.start().failsWith("atom.order")
		c.holds(nil)
		c.stop()
		c.Order = config.OldestFirst
		if c.start().gets(p.published()); p.requests("/feed/0") != 1 {
			t.Error("the feed was walked twice")
		}
	})

	scene(t, log, "shows in the end at which the head grows, and is stored", func(_ *testing.T, p *producer, c *consumer) {
		p.oldestFirst, p.tick = true, 1000
		p.publish(12)
		c.start().failsWith("atom.order")
		c.gets(p.publish(1).published())
		c.start().gets(p.publish(22).published())
	})

	scene(t, log, "shows in the place of the only entry read", func(_ *testing.T, p *producer, c *consumer) {
		p.tick = 1000
		p.publish(1)
		c.start().poll()
		c.start().gets(p.publish(3).published())
	})

	scene(t, log, "shows on a page far from the head", func(_ *testing.T, p *producer, c *consumer) {
		p.oldestFirst = true
		p.publish(3).with(func() { p.tick = 20 })
		p.publish(60).with(func() {
			for i := 3; i < len(p.records); i++ {
				p.records[i].at = epoch.Add(time.Hour)
			}
		})
		c.start().gets(p.published())
	})

	scene(t, log, "stops the stream when it proves wrong", func(_ *testing.T, p *producer, c *consumer) {
		p.size = 10
		p.publish(4)
		c.start().poll()
		p.with(func() { p.oldestFirst = true })
		p.publish(3)
		c.failsWith("atom.order")
		c.holds(run(1, 4))
	})

	scene(t, log, "of a forward feed shows on a later page", func(_ *testing.T, p *producer, c *consumer) {
		directions["forward"](p, c)
		p.tick = 13
		c.follows(p)
	})
}

func TestDirection(t *testing.T) {
	t.Parallel()
	log := logtest.New(t)

	scene(t, log, "of a forward feed is named, not taken for older", func(_ *testing.T, p *producer, c *consumer) {
		p.layout, p.oldestFirst = p.forward, true
		p.publish(13)
		c.start().failsWith(`atom.newer to "next"`)
		c.holds(nil)
	})

	for name, layout := range map[string]func(*producer, *http.Request) string{"appears": (*producer).forward, "fills": (*producer).endless} {
		scene(t, log, "is named once a second page "+name+", though the first stays the same", func(_ *testing.T, p *producer, c *consumer) {
			p.layout, p.oldestFirst = func(r *http.Request) string { return layout(p, r) }, true
			p.publish(5)
			if c.start(); name == "appears" {
				c.gets(p.published())
			}
			p.publish(2)
			c.failsWith("atom.newer")
			c.stop()
			c.Newer = "next"
			c.start().gets(p.published())
		})
	}

	scene(t, log, "is not guessed when times tie, until entries leave the head", func(_ *testing.T, p *producer, c *consumer) {
		p.layout, p.tick, c.Order = p.offsets, 1000, config.NewestFirst
		p.publish(13)
		c.start().failsWith("atom.older")
		c.holds(nil)
		c.gets(p.publish(2).published())
	})

	scene(t, log, "is found when a single page begins to slide", func(_ *testing.T, p *producer, c *consumer) {
		p.layout = p.sliding
		p.publish(3)
		c.start().gets(p.published())
		c.gets(p.publish(30).published())
	})

	scene(t, log, "is named when an archive page is given as the head", func(_ *testing.T, p *producer, c *consumer) {
		p.layout = func(r *http.Request) string {
			n := number(r, 1)
			return p.document(p.span(n*5, n*5+5), "prev-archive", linkIf(n > 0, "/feed/%d", n-1), "next-archive", linkIf(n < 2, "/feed/%d", n+1))
		}
		p.publish(13)
		c.start().failsWith("atom.url is not the feed's newest page")
	})

	scene(t, log, "may change its relation where the archives begin", func(_ *testing.T, p *producer, c *consumer) {
		p.layout = func(r *http.Request) string {
			if number(r, 99) > 3 {
				return strings.ReplaceAll(p.archived(r), "prev-archive", "next")
			}
			return p.archived(r)
		}
		c.follows(p)
	})

	scene(t, log, "is found though the link to newer pages fails", func(_ *testing.T, p *producer, c *consumer) {
		p.layout = p.sliding
		p.publish(13).answer("after=13", http.StatusBadRequest, "")
		c.start().gets(p.published())
	})

	scene(t, log, "of a dialect does not turn a forward feed upside down", func(_ *testing.T, p *producer, c *consumer) {
		p.layout, c.Dialect = p.forward, "atomium"
		p.publish(23)
		c.start().failsWith(`atom.newer to "next"`)
		c.holds(nil)
	})

	scene(t, log, "that is set wrongly does not leave only the head read", func(_ *testing.T, p *producer, c *consumer) {
		p.layout, c.Older = p.sliding, "prev-archive"
		p.publish(13)
		c.start().failsWith(`behind "next"`, "atom.older")
		c.holds(nil)
	})
}

func TestForward(t *testing.T) {
	t.Parallel()
	log := logtest.New(t)

	scene(t, log, "does not spin on a link that is always there", func(t *testing.T, p *producer, c *consumer) {
		c.Newer, c.Poll, p.layout, p.oldestFirst = "next", time.Millisecond, p.endless, true
		c.follows(p)
		if got := p.requests("/feed?from=200"); got != 0 {
			t.Errorf("a page far beyond the end was requested %d times", got)
		}
	})

	scene(t, log, "misses nothing that fills a page just after it was read", func(_ *testing.T, p *producer, c *consumer) {
		c.Newer, p.layout, p.oldestFirst = "next", p.endless, true
		p.intercept = func(_ http.ResponseWriter, r *http.Request) bool {
			if number(r, 0) == 15 && len(p.records) == 12 {
				p.grow(6)
			}
			return false
		}
		p.publish(12)
		c.start().gets(run(1, 18))
	})

	scene(t, log, "passes empty pages", func(_ *testing.T, p *producer, c *consumer) {
		c.Newer, p.oldestFirst = "next", true
		p.layout = func(r *http.Request) string {
			n := number(r, 0)
			return p.document(map[int][]record{0: p.span(0, 3), 4: p.span(3, 9)}[n], "next", linkIf(n < 4, "?page=%d", n+1))
		}
		p.publish(3)
		c.start().gets(run(1, 3))
		c.gets(p.publish(3).published())
	})

	scene(t, log, "delivers a late entry that pushes the bookmark off its page", func(_ *testing.T, p *producer, c *consumer) {
		directions["forward"](p, c)
		p.publish(10)
		c.start().poll()
		p.slipIn(9)
		c.gets(run(1, 11))
		c.until("it is counted", func(i eventlog.Info) bool { return i.Late == 1 })
	})
}
