package eventlog_test

import (
	"context"
	"errors"
	"math"
	"testing"
	"time"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/eventlog"
)

const (
	day     = 24 * time.Hour
	nothing = math.MaxInt64
)

// age makes the events up to a position two days older.
func (b bench) age(through int64) {
	b.t.Helper()
	b.exec(`UPDATE processord.log SET logged_at = logged_at - interval '2 days' WHERE position <= $1`, through)
}

func (b bench) expectTrim(s eventlog.Stream, needed, want int64) {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.t.Context(), time.Minute)
	defer cancel()
	got, err := b.Log.Trim(ctx, s, day, func(context.Context, *database.Conn) (int64, error) { return needed, nil })
	if err != nil || got != want {
		b.t.Fatalf("dropped %d events (%v), want %d", got, err, want)
	}
}

func TestTrimDropsWhatHasExpiredAndIsNotNeeded(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	streams := b.interleaved()
	b.age(4)

	b.expectTrim(streams[0], 2, 1)
	b.expectIDs(b.Events(streams[0]), "a2", "a3")
	newest := b.Events(streams[0])[0]
	b.expectTrim(streams[0], nothing, 1)
	b.expectIDs(b.Events(streams[0]), "a3")
	b.expectIDs(b.Events(streams[1]), "b1", "b2")

	info := b.Info("a")
	if d := info.Dropped; d.Number != 2 || d.Position != 2 || d.Identity != newest.Identity || !d.Time.Equal(newest.Time) || info.Events() != 1 {
		t.Errorf("the stream is %+v", info)
	}
}

func TestTrimLeavesNoHoleWhenTheClockWasSetBack(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	w := b.feed("a")
	b.add(w, 1, 4)
	b.age(4)
	b.exec(`UPDATE processord.log SET logged_at = now() WHERE position = 3`)
	b.expectTrim(w.Stream, nothing, 2)
	b.expectIDs(b.Events(w.Stream), "a3", "a4")
}

func TestTrimCommitsBatchByBatchAndCanEmptyAStream(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	w := b.feed("a")
	b.add(w, 1, 3000)
	query := eventlog.Query{Streams: []eventlog.Stream{w.Stream}, Limit: 3000}
	page, err := b.read(query)
	b.must(err)
	b.age(3000)

	failure := errors.New("connection lost")
	dropped, err := b.Log.Trim(t.Context(), w.Stream, day, func(context.Context, *database.Conn) (int64, error) {
		if b.Info("a").Dropped.Number > 0 {
			return nothing, failure
		}
		return nothing, nil
	})
	if !errors.Is(err, failure) || dropped != 1000 || len(b.Events(w.Stream)) != 2000 {
		t.Fatalf("dropped %d events (%v), want the first batch", dropped, err)
	}
	b.expectTrim(w.Stream, nothing, 2000)

	// A reader that stood at a dropped event carries on.
	b.add(w, 3001, 3001)
	query.After = page.Last
	page, err = b.read(query)
	b.must(err)
	b.expectIDs(page.Events, "a3001")
}

func TestTrimGivesWayToAReset(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	w := b.feed("a")
	b.add(w, 1, 3)
	b.age(3)
	b.must(b.DB.Work.InTx(t.Context(), func(c *database.Conn) error {
		b.must(eventlog.Hold(t.Context(), c, []string{"a"}))
		b.expectTrim(w.Stream, nothing, 0)
		return nil
	}))

	// Whenever a reset could still slip in, the token is said to be further on than it ends up.
	dropped, err := b.Log.Trim(t.Context(), w.Stream, day, func(context.Context, *database.Conn) (int64, error) {
		if b.text(`SELECT count(*)::text FROM (SELECT FROM processord.streams FOR SHARE SKIP LOCKED) unlocked`) == "1" {
			return nothing, nil
		}
		return 2, nil
	})
	if err != nil || dropped != 1 {
		t.Errorf("dropped %d events (%v), want 1", dropped, err)
	}
}

func TestTrimWritesNothingWhenThereIsNothingToDrop(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	w := b.feed("a")
	// Even a lock would show here.
	const rowVersion = `SELECT xmin || ' ' || xmax FROM processord.streams`
	before := b.text(rowVersion)

	b.expectTrim(w.Stream, nothing, 0)
	b.add(w, 1, 2)
	b.expectTrim(w.Stream, nothing, 0)
	b.age(2)
	b.expectTrim(w.Stream, 1, 0)
	if dropped, err := b.Log.Trim(t.Context(), w.Stream, 0, nil); err != nil || dropped != 0 {
		t.Errorf("without retention %d events were dropped (%v)", dropped, err)
	}
	if after := b.text(rowVersion); after != before {
		t.Errorf("the stream's row went from version %s to %s", before, after)
	}
}
