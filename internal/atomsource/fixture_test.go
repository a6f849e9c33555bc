package atomsource

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/eventlog/logtest"
	"github.com/processord/processord/internal/pgtest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

var streams atomic.Int64

// consumer runs a Source as a node would.
type consumer struct {
	t      testing.TB
	log    *logtest.Fixture
	stream *config.Stream
	*config.Atom
	// tune changes the limits of each Source that is started.
	tune func(*limits)
	halt func()
}

// newConsumer returns a consumer of the producer's feed that is not yet started.
// It polls only when asked, and spools after a few pages.
func newConsumer(t testing.TB, p *producer) *consumer {
	t.Helper()
	return consumerIn(t, logtest.New(t), p)
}

func consumerIn(t testing.TB, log *logtest.Fixture, p *producer) *consumer {
	t.Helper()
	c := &consumer{t: t, log: log, stream: config.NewStream(fmt.Sprint("orders", streams.Add(1))), Atom: config.NewAtom(p.URL + "/feed")}
	c.stream.Atom, c.Poll = c.Atom, time.Hour
	c.tune, c.halt = func(*limits) {}, func() {}
	t.Cleanup(c.stop)
	return c
}

// start takes the stream's claim and runs a new Source, as after a restart or on another node.
func (c *consumer) start() *consumer {
	c.t.Helper()
	c.stop()
	source, err := New(c.stream)
	if err != nil {
		c.t.Fatal(err)
	}
	source.limits.drainRows = 2
	source.limits.heldPages, source.limits.maxBackoff = 4, 2*time.Millisecond
	source.limits.checkIn = 20 * time.Millisecond
	c.tune(&source.limits)
	w := c.log.Writer(c.stream)
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		if err := source.Run(ctx, w); ctx.Err() == nil && !errors.Is(err, database.ErrStale) {
			c.t.Errorf("the source ended: %v", err)
		}
	}()
	c.halt = func() { cancel(); <-ended }
	return c
}

func (c *consumer) stop() { c.halt() }

func (c *consumer) info() eventlog.Info { return c.log.Info(c.stream.Name) }

func (c *consumer) until(what string, holds func(eventlog.Info) bool) eventlog.Info {
	c.t.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(2 * time.Millisecond) {
		if info := c.info(); holds(info) {
			return info
		} else if time.Now().After(deadline) || c.t.Failed() {
			c.t.Fatalf("timed out waiting until %s; the stream has %d events and reports %+v", what, info.Number, info.Report)
		}
	}
}

func (c *consumer) ask(resync string) (number int64) {
	c.t.Helper()
	stream := c.info().Stream
	c.log.Do(func(ctx context.Context, conn *database.Conn) (err error) {
		number, err = eventlog.RequestPoll(ctx, conn, stream, resync)
		return err
	})
	return number
}

// resync asks for a poll, after a resync unless from is empty, and waits until that is complete.
func (c *consumer) resync(from string) eventlog.Info {
	c.t.Helper()
	number := c.ask(from)
	return c.until("a poll is complete", func(i eventlog.Info) bool { return i.Served >= number })
}

func (c *consumer) poll() eventlog.Info {
	c.t.Helper()
	return c.resync("")
}

// failsWith asks for a poll and waits for an error that holds all the words.
func (c *consumer) failsWith(words ...string) eventlog.Info {
	c.t.Helper()
	c.ask("")
	return c.until(fmt.Sprintf("the error holds %q", words), func(i eventlog.Info) bool {
		return !slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(i.Error, word) })
	})
}

func (c *consumer) events() []*event.Event { return c.log.Events(c.info().Stream) }

var payloadNumber = regexp.MustCompile(`"n":"?(\d+)`)

// logged returns the numbers of the records in the log, with 0 for an event that has none.
func (c *consumer) logged() (numbers []int) {
	for _, e := range c.events() {
		var n int
		if match := payloadNumber.FindSubmatch(e.Payload); match != nil {
			n, _ = strconv.Atoi(string(match[1]))
		}
		numbers = append(numbers, n)
	}
	return numbers
}

func (c *consumer) holds(want []int) {
	c.t.Helper()
	if got := c.logged(); !slices.Equal(got, want) {
		c.t.Fatalf("the log holds\n%v, want\n%v", got, want)
	}
}

// gets polls, and checks that the log is then as wanted and that status has nothing to say.
func (c *consumer) gets(want []int) {
	c.t.Helper()
	if info := c.poll(); info.Report != (eventlog.Report{}) {
		c.t.Fatalf("after a complete poll, status shows %+v", info.Report)
	}
	c.holds(want)
}

// follows checks a first walk, a poll within a page and one across many.
func (c *consumer) follows(p *producer) {
	c.t.Helper()
	p.publish(43)
	c.start().gets(p.published())
	c.gets(p.publish(1).published())
	c.gets(p.publish(2).published())
	c.start().gets(p.publish(31).published())
}

func (c *consumer) count(query string, args ...any) (n int64) {
	c.t.Helper()
	c.log.Do(func(ctx context.Context, conn *database.Conn) error {
		return conn.QueryRow(ctx, query, args...).Scan(&n)
	})
	return n
}

func (c *consumer) spoolRows() int64 {
	return c.count(`SELECT count(*) FROM processord.spool WHERE stream = $1`, c.info().ID)
}

// version changes with each transaction of the source.
func (c *consumer) version() int64 {
	return c.count(`SELECT stamp FROM processord.stream_heads WHERE stream = $1`, c.info().ID)
}

// drop does to the stream's first events what retention does.
func (c *consumer) drop(number int) {
	c.t.Helper()
	c.count(`
		WITH dropped AS (DELETE FROM processord.log WHERE stream = $1 AND number <= $2 RETURNING *)
		UPDATE processord.streams
		SET dropped_number = d.number, dropped_position = d.position, dropped_identity = uuid_send(d.identity), dropped_time = d.time
		FROM dropped d WHERE streams.id = $1 AND d.number = $2 RETURNING d.number`, c.info().ID, number)
}

// run returns the numbers from first to last.
func run(first, last int) (numbers []int) {
	for n := first; n <= last; n++ {
		numbers = append(numbers, n)
	}
	return numbers
}

// scene runs a story in parallel with others, with a stream and a producer of its own in a shared database.
func scene(t *testing.T, log *logtest.Fixture, name string, story func(*testing.T, *producer, *consumer)) {
	t.Helper()
	t.Run(name, func(t *testing.T) {
		t.Parallel()
		p := newProducer(t)
		story(t, p, consumerIn(t, log, p))
	})
}
