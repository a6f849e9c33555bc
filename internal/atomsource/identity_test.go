package atomsource

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/eventlog/logtest"
)

// repeatIDs gives the records so few ids that each returns.
func (p *producer) repeatIDs(ids ...string) {
	p.with(func() {
		for i := range p.records {
			p.records[i].id = ids[i%len(ids)]
		}
	})
}

func (c *consumer) warnsOf(words ...string) {
	c.t.Helper()
	warning := c.poll().Warning
	if slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(warning, word) }) {
		c.t.Fatalf("the warning %q lacks one of %q", warning, words)
	}
}

func TestIdentity(t *testing.T) {
	t.Parallel()
	log := logtest.New(t)

	for name, count := range map[string]int{"short": 8, "spooled": 48} {
		scene(t, log, "repeats in a "+name+" walk are warned of, and id+updated then brings what was missed", func(_ *testing.T, p *producer, c *consumer) {
			p.publish(count).repeatIDs("a", "b", "c")
			c.start().warnsOf("entry a came back changed", "atom.identity")
			c.holds(run(1, 3))
			c.start().warnsOf("atom.identity")
			c.stop()
			c.Identity = config.IdentityIDUpdated
			c.start().gets(p.published())
			p.publish(4).repeatIDs("a", "b", "c")
			c.gets(p.published())
		})
	}

	scene(t, log, "a change of the setting either way repeats nothing", func(_ *testing.T, p *producer, c *consumer) {
		for _, identity := range []string{config.IdentityID, config.IdentityIDUpdated, config.IdentityID} {
			c.stop()
			c.Identity = identity
			p.publish(7)
			c.start().gets(p.published())
		}
	})

	scene(t, log, "a bookmark that is changed and moves up hides no entry", func(_ *testing.T, p *producer, c *consumer) {
		p.publish(8)
		c.start().poll()
		p.publish(20).update(7)
		c.warnsOf("urn:test:8", "atom.identity")
		c.holds(run(1, 28))
	})

	scene(t, log, "an exact repeat is no change", func(_ *testing.T, p *producer, c *consumer) {
		p.publish(8)
		c.start().poll()
		p.publish(2).with(func() { p.records = append(p.records, p.records[2]) })
		c.gets(run(1, 10))
	})

	scene(t, log, "a stale head brings no version that a newer one has overtaken", func(_ *testing.T, p *producer, c *consumer) {
		c.Identity, p.size = config.IdentityIDUpdated, 10
		p.publish(3)
		c.start().poll()
		p.update(2)
		stale := p.head()
		p.update(2)
		c.gets([]int{1, 2, 3, 5})
		p.answer("/feed", http.StatusOK, stale)
		c.gets([]int{1, 2, 3, 5})
	})

	scene(t, log, "an entry dated far ahead holds up no other", func(_ *testing.T, p *producer, c *consumer) {
		c.Identity = config.IdentityIDUpdated
		p.publish(3).with(func() { p.records[2].at = epoch.Add(1000 * time.Hour) })
		c.start().poll()
		for range 3 {
			c.gets(p.publish(6).published())
		}
	})

	scene(t, log, "another feed under id+updated needs a resync", func(_ *testing.T, p *producer, c *consumer) {
		c.Identity = config.IdentityIDUpdated
		p.publish(8)
		c.start().poll()
		p.publish(8).with(func() { p.records = p.records[8:] })
		c.failsWith("resync")
	})

	scene(t, log, "id+updated needs a time", func(_ *testing.T, p *producer, c *consumer) {
		c.Identity = config.IdentityIDUpdated
		p.entry = func(r record) string { return "<entry><id>" + r.id + "</id></entry>" }
		p.publish(1)
		c.start().failsWith("urn:test:1", `"updated"`)
	})
}

func TestTombstones(t *testing.T) {
	t.Parallel()
	log := logtest.New(t)

	scene(t, log, "may replace the bookmark", func(_ *testing.T, p *producer, c *consumer) {
		p.publish(8)
		c.start().poll()
		p.remove(7)
		c.gets(append(run(1, 8), 0))
		p.publish(12)
		c.gets(slices.Concat(run(1, 8), []int{0}, run(10, 21)))
	})

	scene(t, log, "that stay on top of the head follow their entry, and hide nothing", func(_ *testing.T, p *producer, c *consumer) {
		p.oldestFirst = true
		p.prologue = `<at:deleted-entry ref="urn:test:2" when="` + epoch.Add(3*time.Second).Format(time.RFC3339) + `"/>`
		p.publish(3)
		c.start().gets([]int{1, 2, 3, 0})
		p.publish(14)
		c.gets(append([]int{1, 2, 3, 0}, run(4, 17)...))
	})

	scene(t, log, "that were left out stay out", func(_ *testing.T, p *producer, c *consumer) {
		c.From = config.FromEnd
		p.publish(3).remove(0)
		c.start().gets(nil)
		p.publish(9)
		c.gets(run(5, 13))
	})
}
