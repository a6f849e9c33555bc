package eventlog_test

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/eventlog/logtest"
	"github.com/processord/processord/internal/expr"
	"github.com/processord/processord/internal/pgtest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

var noon = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)

// bench is an empty log, with shorthands that fail the test on an error.
type bench struct {
	*logtest.Fixture
	t *testing.T
}

func newBench(t *testing.T) bench { return bench{logtest.New(t), t} }

func (b bench) must(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
}

func (b bench) feed(name string) *eventlog.Writer {
	b.t.Helper()
	return b.Writer(&config.Stream{Name: name, Atom: config.NewAtom("http://127.0.0.1/")})
}

// entries returns events with the ids "a1", "a2" and so on for the stream a, a minute apart.
func entries(w *eventlog.Writer, first, last int) (events []event.Event) {
	for n := first; n <= last; n++ {
		id := fmt.Sprint(w.Stream.Name, n)
		events = append(events, event.Event{
			ID: id, Identity: event.NewIdentity(w.Stream.Name, id), Digest: int64(-n), Time: noon.Add(time.Duration(n) * time.Minute),
		})
	}
	return events
}

func (b bench) add(w *eventlog.Writer, first, last int) {
	b.t.Helper()
	b.Append(w, entries(w, first, last)...)
}

func (b bench) exec(sql string, args ...any) {
	b.t.Helper()
	b.Do(func(ctx context.Context, c *database.Conn) error {
		_, err := c.Exec(ctx, sql, args...)
		return err
	})
}

func (b bench) text(sql string) (text string) {
	b.t.Helper()
	b.Do(func(ctx context.Context, c *database.Conn) error { return c.QueryRow(ctx, sql).Scan(&text) })
	return text
}

func (b bench) read(q eventlog.Query) (page eventlog.Page, err error) {
	err = b.DB.Work.Do(b.t.Context(), func(c *database.Conn) (err error) {
		page, err = eventlog.Read(b.t.Context(), c, q)
		return err
	})
	return page, err
}

func (b bench) expectIDs(events []*event.Event, want ...string) {
	b.t.Helper()
	var got []string
	for _, e := range events {
		got = append(got, e.ID)
	}
	if !slices.Equal(got, want) {
		b.t.Fatalf("got the events %v, want %v", got, want)
	}
}

func TestRegisteringAgainKeepsTheStreamAndRecordsItsNewExpressions(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	w := b.feed("a")
	b.add(w, 1, 2)

	again := b.Writer(&config.Stream{Name: "a", Aggregate: expr.MustCompile(".payload.account")})
	info := b.Info("a")
	if again.Stream != w.Stream || info.Events() != 2 || info.Source != eventlog.SourcePublish || info.AggregateExpr != ".payload.account" {
		t.Errorf("the stream is %+v", info)
	}
}

func TestRemovingAStreamTakesItsEventsAloneAndStopsItsWriter(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	gone, kept := b.feed("a"), b.feed("b")
	b.add(gone, 1, 3)
	b.add(kept, 1, 1)

	b.Do(func(ctx context.Context, c *database.Conn) error {
		n, err := eventlog.Remove(ctx, c, gone.Stream)
		if n != 3 {
			t.Errorf("removed %d events, want 3", n)
		}
		return err
	})
	b.expectIDs(b.Events(gone.Stream))
	b.expectIDs(b.Events(kept.Stream), "b1")
	b.expectStale(gone)
}
