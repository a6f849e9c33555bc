package eventlog_test

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/eventlog"
)

// interleaved fills the log with a1 a2 c1 b1 a3 b2, and returns the streams a and b.
func (b bench) interleaved() []eventlog.Stream {
	first, second, other := b.feed("a"), b.feed("b"), b.feed("c")
	b.add(first, 1, 2)
	b.add(other, 1, 1)
	b.add(second, 1, 1)
	b.add(first, 3, 3)
	b.add(second, 2, 2)
	return []eventlog.Stream{first.Stream, second.Stream}
}

func TestPagesMergeStreamsInLogOrderWithinTheirLimits(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	query := eventlog.Query{Streams: b.interleaved()}
	for _, step := range []struct {
		limit, maxBytes int
		want            []string
		more            bool
	}{
		{limit: 3, want: []string{"a1", "a2", "b1"}, more: true},
		{limit: 3, maxBytes: 1, want: []string{"a3"}, more: true},
		{limit: 3, want: []string{"b2"}},
		{limit: 3},
	} {
		query.Limit, query.MaxBytes = step.limit, step.maxBytes
		page, err := b.read(query)
		b.must(err)
		b.expectIDs(page.Events, step.want...)
		if query.After = page.Last; page.More != step.more {
			t.Errorf("after %v more is %v", step.want, page.More)
		}
	}
	if query.After.Position != 6 {
		t.Errorf("the last page is anchored at %d, want 6", query.After.Position)
	}
}

func TestLookupsSeeOnlyTheirOwnStreams(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	streams := b.interleaved()
	b.Do(func(ctx context.Context, c *database.Conn) error {
		page, err := eventlog.ReadAt(ctx, c, streams, []int64{6, 3, 1}, 0)
		b.must(err)
		b.expectIDs(page.Events, "a1", "b2")

		beyond, err := eventlog.CountBeyond(ctx, c, streams, 0, 2, 3, 5, 6)
		b.must(err)
		var counts []int64
		for _, behind := range beyond {
			counts = append(counts, behind.Count)
		}
		if !slices.Equal(counts, []int64{5, 3, 3, 1, 0}) || !beyond[0].LoggedAt.Equal(page.Events[0].LoggedAt) || beyond[4].LoggedAt != nil {
			t.Errorf("beyond: %+v", beyond)
		}

		for minutes, want := range []int64{1, 1, 2, 5, 0} {
			if got, err := eventlog.FirstAt(ctx, c, streams, noon.Add(time.Duration(minutes)*time.Minute)); err != nil || got != want {
				t.Errorf("first at minute %d: got %d (%v), want %d", minutes, got, err, want)
			}
		}
		return nil
	})
}

func TestAnchorIsRefusedOnceItsPositionNamesNothingOrAnotherEvent(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	w := b.feed("a")
	b.add(w, 1, 2)
	query := eventlog.Query{Streams: []eventlog.Stream{w.Stream}, Limit: 10}
	page, err := b.read(query)
	b.must(err)
	query.After = page.Last

	// What a failover to a replica that lacks the append leaves.
	b.exec(`DELETE FROM processord.log; UPDATE processord.log_head SET last_position = 0`)
	if _, err := b.read(query); !database.IsStale(err) {
		t.Errorf("with the event gone: %v", err)
	}
	b.add(w, 7, 9)
	// Postgres changes the plan of a prepared statement after five runs.
	for range 8 {
		if page, err := b.read(query); !database.IsStale(err) {
			t.Fatalf("with another event in its place: %d events (%v)", len(page.Events), err)
		}
	}
}

func TestPageFetchesNoMoreRowsThanItReturnsBeforeTheLogIsAnalysed(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	b.exec(`ALTER TABLE processord.log SET (autovacuum_enabled = off)`)
	w := b.feed("a")
	b.add(w, 1, 5000)
	const limit = 500
	b.must(b.DB.Work.InTx(t.Context(), func(c *database.Conn) error {
		// The counters may still hold earlier transactions of the connection.
		fetched := func() (rows int) {
			b.must(c.QueryRow(t.Context(), `
				SELECT seq_tup_read + idx_tup_fetch FROM pg_stat_xact_user_tables WHERE relid = 'processord.log'::regclass`).Scan(&rows))
			return rows
		}
		before := fetched()
		_, err := eventlog.Read(t.Context(), c, eventlog.Query{Streams: []eventlog.Stream{w.Stream}, Limit: limit})
		if rows := fetched() - before; rows != limit {
			t.Errorf("a page of %d events fetched %d rows", limit, rows)
		}
		return err
	}))
}
