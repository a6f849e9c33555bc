package atomsource

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/eventlog/logtest"
)

func TestWalk(t *testing.T) {
	t.Parallel()
	log := logtest.New(t)

	scene(t, log, "downloads each archive page once and leaves the spool empty", func(t *testing.T, p *producer, c *consumer) {
		p.publish(203)
		c.start().gets(p.published())
		for n := range 40 {
			if got := p.requests(fmt.Sprint("/feed/", n)); got != 1 {
				t.Errorf("page %d was requested %d times", n, got)
			}
		}
		if rows := c.spoolRows(); rows != 0 {
			t.Errorf("%d rows are left in the spool", rows)
		}
	})

	scene(t, log, "starts on an empty feed and needs no order for pages of one entry", func(_ *testing.T, p *producer, c *consumer) {
		p.size, p.tick = 1, 1000
		c.start().gets(nil)
		for _, count := range []int{1, 1, 25} {
			c.gets(p.publish(count).published())
		}
	})

	scene(t, log, "is carried on by another node", func(t *testing.T, p *producer, c *consumer) {
		c.Prefetch = 0
		p.publish(200).answer("/feed/10", http.StatusBadGateway, "")
		info := c.start().failsWith("/feed/10", "502")
		if want := epoch.Add(56 * time.Second); info.WalkPages != 29 || !info.WalkReached.Equal(want) || info.Number != 0 {
			t.Errorf("status shows %d pages back to %s and %d events, want 29 back to %s and none", info.WalkPages, info.WalkReached, info.Number, want)
		}
		c.stop()
		p.publish(7).mend()
		c.start().gets(p.published())
		for n := 15; n < 39; n++ {
			if got := p.requests(fmt.Sprint("/feed/", n)); got != 1 {
				t.Errorf("page %d was requested %d times", n, got)
			}
		}
	})

	scene(t, log, "starts over when the database has lost the spool", func(_ *testing.T, p *producer, c *consumer) {
		p.publish(200).answer("/feed/10", http.StatusBadGateway, "")
		c.start().failsWith("502")
		c.count(`WITH lost AS (DELETE FROM processord.spool WHERE stream = $1 RETURNING 1) SELECT count(*) FROM lost`, c.info().ID)
		p.mend()
		c.gets(p.published())
	})

	scene(t, log, "gives way to a resync while it is stuck", func(t *testing.T, p *producer, c *consumer) {
		p.publish(200).answer("/feed/10", http.StatusInternalServerError, "")
		c.start().failsWith("500")
		c.resync(config.FromEnd)
		c.gets(p.publish(2).published()[200:])
		if rows := c.spoolRows(); rows != 0 {
			t.Errorf("%d rows are left in the spool", rows)
		}
	})

	scene(t, log, "splits a large page over several transactions", func(t *testing.T, p *producer, c *consumer) {
		p.size, c.tune = 100, func(l *limits) { l.batchEvents = 30 }
		p.publish(100)
		c.start().gets(p.published())
		if got := c.count(`SELECT count(DISTINCT logged_at) FROM processord.log WHERE stream = $1`, c.info().ID); got != 4 {
			t.Errorf("%d transactions, want 4", got)
		}
	})

	scene(t, log, "does not read a run of empty pages again", func(t *testing.T, p *producer, c *consumer) {
		minute := 20
		p.layout = func(r *http.Request) string {
			n := number(r, minute)
			records := map[int][]record{0: p.span(0, 3), 22: p.span(3, 9)}[n]
			return p.document(records, "prev-archive", linkIf(n > 0, "/feed/%d", n-1))
		}
		p.publish(3)
		c.start().gets(run(1, 3))
		p.with(func() { minute = 21 })
		c.gets(run(1, 3))
		p.with(func() { minute = 24; p.grow(2) })
		c.gets(run(1, 5))
		if got := p.requests("/feed/10"); got != 1 {
			t.Errorf("an old empty page was requested %d times", got)
		}
	})

	scene(t, log, "keeps the producer's order when times fall", func(_ *testing.T, p *producer, c *consumer) {
		p.publish(12)
		c.start().gets(p.published())
		p.publish(20).with(func() {
			for i := 12; i < 32; i++ {
				p.records[i].at = epoch.Add(-time.Duration(i) * time.Second)
			}
		})
		c.gets(p.published())
		c.gets(p.published())
	})
}

func TestPolling(t *testing.T) {
	t.Parallel()
	log := logtest.New(t)

	scene(t, log, "is conditional", func(t *testing.T, p *producer, c *consumer) {
		p.publish(8)
		c.start().poll()
		before := p.requests("not modified")
		if c.poll(); p.requests("not modified") == before {
			t.Error("the second poll downloaded the head again")
		}
	})

	scene(t, log, "writes nothing while idle, though each answer differs", func(t *testing.T, p *producer, c *consumer) {
		c.Poll = time.Millisecond
		p.intercept = func(http.ResponseWriter, *http.Request) bool {
			p.prologue = fmt.Sprintf("<title>%d</title>", p.hits["/feed"])
			return false
		}
		p.publish(8)
		c.start().gets(p.published())
		const written = `SELECT h.xmin::text::bigint + r.xmin::text::bigint + h.xmax::text::bigint
			FROM processord.stream_heads h JOIN processord.stream_reports r USING (stream) WHERE stream = $1`
		before, polls := c.count(written, c.info().ID), p.requests("/feed")
		c.until("more polls are made", func(eventlog.Info) bool { return p.requests("/feed") > polls+5 })
		if c.count(written, c.info().ID) != before {
			t.Error("idle polls wrote to the database")
		}
	})

	scene(t, log, "waits out Retry-After, even when asked", func(t *testing.T, p *producer, c *consumer) {
		var times []time.Time
		p.intercept = func(w http.ResponseWriter, _ *http.Request) bool {
			if times = append(times, time.Now()); len(times) > 1 {
				return false
			}
			w.Header().Set("Retry-After", "1")
			w.WriteHeader(http.StatusTooManyRequests)
			return true
		}
		p.publish(3)
		c.start().until("the producer has refused", func(i eventlog.Info) bool { return i.Error != "" || i.Number > 0 })
		c.gets(p.published())
		p.with(func() {
			if waited := times[1].Sub(times[0]); waited < time.Second {
				t.Errorf("asked again after %s", waited)
			}
		})
	})

	scene(t, log, "takes a stale head for no error and moves nothing back", func(t *testing.T, p *producer, c *consumer) {
		stale := p.publish(43).head()
		p.publish(20)
		c.start().gets(p.published())
		version, deep := c.version(), p.requests("/feed/3")
		p.answer("/feed", http.StatusOK, stale)
		c.gets(p.published())
		if c.version() != version || p.requests("/feed/3") != deep {
			t.Error("a stale head moved the bookmark, or began a long walk")
		}
		p.publish(1).mend()
		c.gets(p.published())
	})

	scene(t, log, "warns of a head that stays stale", func(t *testing.T, p *producer, c *consumer) {
		c.tune = func(l *limits) { l.staleFor = 0 }
		p.publish(13)
		c.start().poll()
		p.with(func() { p.records = p.records[:9] })
		if info := c.poll(); info.Error != "" || !strings.Contains(info.Warning, "resync") {
			t.Errorf("status shows %+v", info.Report)
		}
	})

	scene(t, log, "delivers and counts late entries", func(t *testing.T, p *producer, c *consumer) {
		p.size = 10
		p.publish(16)
		c.start().poll()
		first, second := p.slipIn(12), p.slipIn(10)
		p.publish(14)
		c.gets(slices.Concat(run(1, 16), []int{second, first}, run(19, 32)))
		if late := c.info().Late; late != 2 {
			t.Errorf("%d entries were counted as late, want 2", late)
		}
	})

	scene(t, log, "is hastened by the feed's backchannel", func(_ *testing.T, p *producer, c *consumer) {
		hint, feed := make(chan struct{}), p.Config.Handler
		front := newServer(t, func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path != "/hints" {
				feed.ServeHTTP(w, r)
				return
			}
			w.Header().Set("Content-Type", "text/event-stream")
			for http.NewResponseController(w).Flush() == nil {
				select {
				case <-hint:
					fmt.Fprint(w, "data: new\n\n")
				case <-r.Context().Done():
					return
				}
			}
		})
		c.URL, p.prologue = front+"/feed", `<link rel="notifications" href="/hints"/>`
		defer c.stop()
		c.start().gets(nil)
		for want := range int64(2) {
			p.publish(1)
			hint <- struct{}{}
			c.until("the entry is read", func(i eventlog.Info) bool { return i.Number == want+1 })
		}
	})
}

func TestBookmarkGone(t *testing.T) {
	t.Parallel()
	log := logtest.New(t)
	replace := func(p *producer, keep, add int) {
		p.with(func() {
			p.records = p.records[:keep]
			p.grow(add)
		})
	}
	for name, arrange := range directions {
		scene(t, log, name+" stops, and a resync from the start repeats nothing", func(_ *testing.T, p *producer, c *consumer) {
			arrange(p, c)
			p.publish(33)
			c.start().poll()
			replace(p, 21, 30)
			c.failsWith("urn:test:33", `"processorctl resync `+c.stream.Name+` --from start"`)
			c.holds(run(1, 33))
			c.resync(config.FromStart)
			p.publish(1)
			c.gets(run(1, 64))
		})

		scene(t, log, name+" goes on after a resync from the end", func(_ *testing.T, p *producer, c *consumer) {
			arrange(p, c)
			p.publish(33)
			c.start().poll()
			replace(p, 0, 7)
			c.failsWith("resync")
			c.resync(config.FromEnd)
			p.publish(2)
			c.gets(append(run(1, 33), 41, 42))
		})

		scene(t, log, name+" recovers when the right server is back", func(_ *testing.T, p *producer, c *consumer) {
			arrange(p, c)
			p.publish(33)
			c.start().poll()
			right := slices.Clone(p.records)
			replace(p, 0, 7)
			c.failsWith("resync")
			p.with(func() { p.records = right })
			c.gets(p.publish(9).published())
		})

		scene(t, log, name+" finds the bookmark under a new URL", func(_ *testing.T, p *producer, c *consumer) {
			arrange(p, c)
			p.publish(33)
			c.start().poll()
			c.stop()
			c.URL += "?mirror"
			c.start().gets(p.publish(9).published())
		})
	}
}

// directions sets a producer and its consumer up for each way of paging.
var directions = map[string]func(*producer, *consumer){
	"archived": func(*producer, *consumer) {},
	"sliding":  func(p *producer, _ *consumer) { p.layout, p.overlap = p.sliding, 1 },
	"forward":  func(p *producer, c *consumer) { p.layout, p.oldestFirst, c.Newer = p.forward, true, "next" },
}
