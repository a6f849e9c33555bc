package atomsource

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"strconv"
	"testing"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/eventlog/logtest"
)

// PROCESSORD_TEST_SEEDS runs more seeds than the usual few.
func TestLogEqualsWhatWasPublished(t *testing.T) {
	t.Parallel()
	log := logtest.New(t)
	seeds, err := strconv.ParseUint(os.Getenv("PROCESSORD_TEST_SEEDS"), 10, 64)
	if err != nil {
		seeds = 25
	}
	for seed := range seeds {
		scene(t, log, fmt.Sprint("seed ", seed), func(t *testing.T, p *producer, c *consumer) {
			dice := rand.New(rand.NewPCG(seed, 1))
			t.Log(vary(dice, p, c))
			p.publish(dice.IntN(60))
			for round := range 4 {
				p.with(func() { p.intercept = mischief(rand.New(rand.NewPCG(seed, uint64(round))), p) })
				if round == 0 || dice.IntN(2) == 0 {
					c.start()
				}
				// Another node takes over at some point of the poll.
				if c.ask(""); dice.IntN(3) == 0 {
					c.start()
				}
				c.poll()
				p.mend()
				c.gets(p.published())
				p.publish(dice.IntN(4) * dice.IntN(12))
			}
		})
	}
}

// vary picks a kind of feed and the consumer's limits, and describes them.
func vary(dice *rand.Rand, p *producer, c *consumer) string {
	p.size, p.oldestFirst, p.tick = 1+dice.IntN(9), dice.IntN(2) == 0, 1
	p.overlap = dice.IntN(2) * dice.IntN(p.size)
	layout := dice.IntN(5)
	p.layout = []func(*http.Request) string{p.archived, p.sliding, p.offsets, p.forward, p.endless}[layout]
	if layout >= 3 {
		c.Newer = "next"
	}
	if dice.IntN(2) == 0 {
		// With equal times there may be no evidence, so the feed is described.
		p.tick, c.Order = 1+dice.IntN(40), map[bool]string{true: config.OldestFirst, false: config.NewestFirst}[p.oldestFirst]
		c.Older = map[int]string{1: "next", 2: "next"}[layout]
	}
	if dice.IntN(4) == 0 {
		c.Identity = config.IdentityIDUpdated
	}
	c.Prefetch = dice.IntN(9)
	held, batch := 1+dice.IntN(6), 1+dice.IntN(30)
	c.tune = func(l *limits) { l.heldPages, l.batchEvents = held, batch }
	return fmt.Sprintf("layout %d, pages of %d with overlap %d, oldest first %t, %d to a time, order %q, identity %q, spooling %d pages, batches of %d",
		layout, p.size, p.overlap, p.oldestFirst, p.tick, c.Order, c.Identity, held, batch)
}

// mischief grows the feed between requests and spoils answers, a limited number of times.
func mischief(dice *rand.Rand, p *producer) func(http.ResponseWriter, *http.Request) bool {
	left := 8
	return func(w http.ResponseWriter, r *http.Request) bool {
		trick := dice.IntN(18)
		if left == 0 || trick > 7 {
			return false
		}
		left--
		switch body := p.layout(r); trick {
		case 0:
			w.WriteHeader(http.StatusInternalServerError)
		case 1:
			w.WriteHeader(http.StatusNotFound)
		case 2:
			fmt.Fprint(w, "<html><body>Sign in</body></html>")
		case 3:
			fmt.Fprint(w, body[:dice.IntN(len(body)+1)/2])
		case 4:
			panic(http.ErrAbortHandler)
		default:
			p.grow(1 + dice.IntN(3*p.size))
			return false
		}
		return true
	}
}
