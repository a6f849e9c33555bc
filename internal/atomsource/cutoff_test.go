package atomsource

import (
	"net/http"
	"slices"
	"testing"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/eventlog/logtest"
)

func TestWhatIsLeftOutStaysOut(t *testing.T) {
	t.Parallel()
	log := logtest.New(t)
	for direction, arrange := range directions {
		for _, identity := range []string{config.IdentityID, config.IdentityIDUpdated} {
			story := func(name string, tell func(*producer, *consumer)) {
				scene(t, log, direction+" by "+identity+" "+name, func(_ *testing.T, p *producer, c *consumer) {
					arrange(p, c)
					p.size, p.tick, c.Identity = 10, 3, identity
					tell(p, c)
				})
			}

			story("from the end", func(p *producer, c *consumer) {
				c.From = config.FromEnd
				p.publish(34)
				c.start().gets(nil)
				p.publish(2)
				c.gets(run(35, 36))
				p.publish(30)
				c.start().gets(run(35, 66))
			})

			story("from the end of an empty feed", func(p *producer, c *consumer) {
				c.From = config.FromEnd
				c.start().gets(nil)
				c.stop()
				p.publish(14)
				c.start().gets(p.published())
			})

			story("after retention, also in a resync", func(p *producer, c *consumer) {
				p.publish(37)
				c.start().poll()
				c.drop(34)
				c.gets(p.publish(1).published()[34:])
				c.resync(config.FromStart)
				c.holds(run(35, 38))
				c.drop(38)
				c.gets(p.publish(20).published()[38:])
			})

			story("when retention last dropped a late entry", func(p *producer, c *consumer) {
				p.publish(37)
				c.start().poll()
				p.slipIn(32)
				c.gets(run(1, 38))
				c.drop(38)
				p.publish(1)
				c.gets([]int{39})
			})
		}
	}

	scene(t, log, "a late entry after the cut-off is still delivered", func(_ *testing.T, p *producer, c *consumer) {
		p.size, c.From = 10, config.FromEnd
		p.publish(3)
		c.start().poll()
		c.gets(p.publish(2).published()[3:])
		p.slipIn(3)
		c.gets([]int{4, 5, 6})
	})

	scene(t, log, "when the cut-off's own entry has left the feed", func(_ *testing.T, p *producer, c *consumer) {
		p.size, c.From = 10, config.FromEnd
		p.publish(4)
		c.start().poll()
		c.gets(p.publish(1).published()[4:])
		p.publish(1).with(func() { p.records = slices.Delete(p.records, 3, 4) })
		c.gets([]int{5, 6})
	})

	scene(t, log, "when a stale head shows only what was left out", func(_ *testing.T, p *producer, c *consumer) {
		c.From = config.FromEnd
		stale := p.publish(18).head()
		p.publish(10)
		c.start().poll()
		p.answer("/feed", http.StatusOK, stale)
		c.gets(nil)
	})
}
