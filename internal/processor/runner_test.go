package processor

import (
	"context"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/eventlog/logtest"
	"github.com/processord/processord/internal/handlers"
	"github.com/processord/processord/internal/metrics"
	"github.com/processord/processord/internal/pgtest"
	"github.com/processord/processord/internal/segments"
	"github.com/processord/processord/internal/tokenstore"
	"github.com/processord/processord/internal/view"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

// fixture is a runner on two segments, with one handler.
type fixture struct {
	*logtest.Fixture
	t      *testing.T
	runner *Runner
	writer *eventlog.Writer
	events int
	leased atomic.Bool
}

func newFixture(t *testing.T, action handlers.Action) *fixture {
	t.Parallel()
	f := &fixture{Fixture: logtest.New(t), t: t}
	cfg, p := config.New(), config.NewProcessor("p", "s")
	cfg.Streams["s"], p.Segments, p.BatchSize = config.NewStream("s"), 2, 50
	f.writer = f.Writer(cfg.Streams["s"])
	v, _ := view.New(cfg.Streams["s"], f.DB)
	def, err := Define(f.DB, cfg, p, map[string]*view.Stream{"s": v})
	if err != nil {
		t.Fatal(err)
	}
	def.Handlers = []handlers.Handler{{Label: "handler", Action: action}}
	f.Do(func(ctx context.Context, c *database.Conn) error {
		return tokenstore.Register(ctx, c, p, def.Fingerprint)
	})
	f.leased.Store(true)
	host := Host{DB: f.DB, Changed: func() {}, Logger: hclog.NewNullLogger(), AwaitLease: func(ctx context.Context) error {
		for ctx.Err() == nil && !f.leased.Load() {
			time.Sleep(time.Millisecond)
		}
		return ctx.Err()
	}}
	f.runner = Start(t.Context(), host, def, []eventlog.Stream{f.writer.Stream}, metrics.New().Processor("p"))
	t.Cleanup(f.runner.Wait)
	return f
}

// tokens also hands them to the runner, as a node does at each look.
func (f *fixture) tokens() (tokens []tokenstore.Token) {
	f.Do(func(ctx context.Context, c *database.Conn) error {
		all, err := tokenstore.Processors(ctx, c)
		tokens = all[0].Tokens
		return err
	})
	f.runner.Sync(f.t.Context(), tokens)
	return tokens
}

func (f *fixture) awaitToken(segment int, position int64) {
	f.t.Helper()
	pgtest.Eventually(f.t, fmt.Sprintf("segment %d is at %d", segment, position), func() bool { return f.tokens()[segment].Position == position })
}

// add appends events that alternate between the segments.
func (f *fixture) add(count, size int) {
	events := make([]event.Event, count)
	for i := range events {
		key := ""
		for segments.Hash(key)&1 != uint64(i%2) {
			key += "k"
		}
		f.events++
		events[i] = event.Event{ID: fmt.Sprint(f.events), Aggregate: &key, Time: time.Now(), Payload: []byte(`"` + strings.Repeat("x", size) + `"`)}
	}
	f.Append(f.writer, events...)
}

func (f *fixture) exec(sql string) {
	f.Do(func(ctx context.Context, c *database.Conn) error {
		_, err := c.Exec(ctx, sql)
		return err
	})
}

func TestHungSegmentHoldsUpNoOtherAndQueuesABoundedAmount(t *testing.T) {
	for name, c := range map[string]struct{ events, size, mostItems int }{
		"many events":  {events: 5000, size: 1, mostItems: 1000},
		"large events": {events: 120, size: 512 << 10, mostItems: (queueBytes/2 + pageBytes) / (512 << 10)},
	} {
		t.Run(name, func(t *testing.T) {
			var handled atomic.Int64
			thaw := make(chan struct{})
			f := newFixture(t, handlers.Action{Each: func(ctx context.Context, tx *handlers.Tx, _ *event.Event) error {
				if tx.Segment.ID == 0 {
					select {
					case <-thaw:
					case <-ctx.Done():
					}
				}
				handled.Add(1)
				return nil
			}})
			f.add(c.events, c.size)
			f.awaitToken(1, int64(c.events))
			f.runner.mu.Lock()
			queued := len(f.runner.workers[0].items)
			f.runner.mu.Unlock()
			if queued > c.mostItems {
				t.Errorf("%d events wait for the hung segment, want at most %d", queued, c.mostItems)
			}
			close(thaw)
			if f.awaitToken(0, int64(c.events)); handled.Load() != int64(c.events) {
				t.Errorf("%d of %d events were handled", handled.Load(), c.events)
			}
		})
	}
}

func TestIdleRunnerNoticesThatTheDatabaseHasLostItsCommits(t *testing.T) {
	var handled atomic.Int64
	f := newFixture(t, handlers.Action{Each: func(context.Context, *handlers.Tx, *event.Event) error {
		handled.Add(1)
		return nil
	}})
	settle := func(position, events int64) {
		t.Helper()
		f.awaitToken(0, position)
		if f.awaitToken(1, position); handled.Load() != events {
			t.Fatalf("%d events handled, want %d", handled.Load(), events)
		}
	}
	f.add(10, 1)
	settle(10, 10)
	f.exec(`UPDATE processord.tokens SET position = 4`)
	settle(10, 16)

	// Now the log has lost its last events too, and others have taken their positions.
	f.exec(`UPDATE processord.tokens SET position = 4; UPDATE processord.log_head SET last_position = 4; DELETE FROM processord.log WHERE position > 4`)
	f.add(8, 1)
	settle(12, 24)
}

func TestNoOutsideCallStartsWithoutTheLease(t *testing.T) {
	var calls atomic.Int64
	f := newFixture(t, handlers.Action{Outside: true, Each: func(context.Context, *handlers.Tx, *event.Event) error {
		calls.Add(1)
		return nil
	}})
	f.leased.Store(false)
	f.add(1, 1)
	// The other segment passes the event only after it has been queued for this one.
	if f.awaitToken(1, 1); calls.Load() != 0 {
		t.Error("a call was made")
	}
	f.leased.Store(true)
	if f.awaitToken(0, 1); calls.Load() != 1 {
		t.Errorf("%d calls", calls.Load())
	}
}

func TestBatchesGrowWhileQuickAndShrinkToTheTimeAllowed(t *testing.T) {
	s := newSizer(500, true)
	for _, step := range []struct {
		took time.Duration
		want int
	}{{time.Millisecond, 64}, {time.Millisecond, 500}, {10 * batchTime, 50}, {1000 * batchTime, 1}} {
		if s.succeeded(s.limit, 1, step.took); s.limit != step.want {
			t.Fatalf("after %s the limit is %d, want %d", step.took, s.limit, step.want)
		}
	}
}
