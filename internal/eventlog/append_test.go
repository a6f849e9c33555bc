package eventlog_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/pgtest"
)

func TestEventsComeBackAsTheyWereAppended(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	w := b.feed("a")
	events := []event.Event{
		{ID: "bare"},
		{ID: "empty", Aggregate: new(""), Body: []byte{}, Payload: []byte(`""`), Time: time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC)},
		{
			ID: "tab\t'quote' \\N é" + strings.Repeat("long", 5000), Type: "paid", Aggregate: new("acc-1"), ContentType: "application/json",
			Time: noon.Add(123456 * time.Microsecond), Payload: []byte(`{ "b": 1.10, "a": 12345678901234567890, "b": "\u0000" }`),
			Metadata: []byte(`{"title":"x"}`), Body: []byte{0, 0xff}, PayloadError: "cut off",
		},
		{ID: "large", Payload: []byte(`"` + strings.Repeat("x", 300_000) + `"`)},
	}
	b.Append(w, events...)

	got := b.Events(w.Stream)
	if len(got) != len(events) {
		t.Fatalf("got %d events, want %d", len(got), len(events))
	}
	for i, want := range events {
		want.Stream, want.Position, want.Number, want.LoggedAt = "a", int64(i+1), int64(i+1), got[0].LoggedAt
		if !reflect.DeepEqual(*got[i], want) {
			t.Errorf("event %d is %.500s", i+1, fmt.Sprintf("%+v", *got[i]))
		}
	}
	if kinds := b.text(`SELECT string_agg(jsonb_typeof(payload), ' ' ORDER BY position) FROM processord.events`); kinds != "null string string string" {
		t.Errorf("the view has the payloads %s", kinds)
	}
}

func TestTextThatPostgresCannotHoldDoesNotStopTheStream(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	w := b.feed("a")
	const bad, want = "a\x00b\xff", "a\uFFFDb\uFFFD"
	b.Append(w, event.Event{ID: bad, Type: bad, Aggregate: new(bad), ContentType: bad, PayloadError: bad})
	e := b.Events(w.Stream)[0]
	if got := []string{e.ID, e.Type, *e.Aggregate, e.ContentType, e.PayloadError}; !slices.Equal(got, slices.Repeat([]string{want}, 5)) {
		t.Errorf("got %q", got)
	}
}

func TestRepeatedEventsEnterOnceAndLeaveNoGap(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	w := b.feed("a")
	b.add(w, 1, 2)
	b.add(w, 1, 2)
	b.must(w.Tx(t.Context(), func(tx *eventlog.WriteTx) error {
		first, err := tx.Append(t.Context(), entries(w, 3, 3))
		b.must(err)
		second, err := tx.Append(t.Context(), slices.Concat(entries(w, 2, 4), entries(w, 4, 5)))
		if first != 1 || second != 2 {
			t.Errorf("appended %d and %d, want 1 and 2", first, second)
		}
		return err
	}))

	events := b.Events(w.Stream)
	b.expectIDs(events, "a1", "a2", "a3", "a4", "a5")
	if last, info := events[4], b.Info("a"); last.Position != 5 || last.Number != 5 || info.Position != 5 || info.Events() != 5 {
		t.Errorf("the last event is %+v, and the stream %+v", last, info)
	}
	b.Do(func(ctx context.Context, c *database.Conn) error {
		known, err := eventlog.Known(ctx, c, []event.Identity{events[1].Identity, event.NewIdentity("b", "a2")})
		if len(known) != 1 || known[events[1].Identity] != -2 {
			t.Errorf("known: %v", known)
		}
		return err
	})
}

func TestEventsAndBookmarkCommitTogetherOrNotAtAll(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	w := b.feed("a")
	for _, outcome := range []error{errors.New("crash"), nil} {
		if state := b.text(`SELECT coalesce(state::text, '') FROM processord.stream_heads`); state != "" || w.State() != nil {
			t.Fatalf("the bookmark has moved to %s", state)
		}
		b.expectIDs(b.Events(w.Stream))
		err := w.Tx(t.Context(), func(tx *eventlog.WriteTx) error {
			tx.SaveState([]byte(`{"last": "a1"}`))
			tx.CountLate(1)
			_, err := tx.Append(t.Context(), entries(w, 1, 1))
			return errors.Join(err, outcome)
		})
		if !errors.Is(err, outcome) {
			t.Fatalf("got %v, want %v", err, outcome)
		}
	}
	if info := b.Info("a"); info.Position != 1 || info.Late != 1 || !bytes.Equal(b.feed("a").State(), []byte(`{"last": "a1"}`)) {
		t.Errorf("the next writer finds %+v", info)
	}
}

// appendPatiently tries again after a lock timeout, as a source would.
func appendPatiently(ctx context.Context, w *eventlog.Writer, events []event.Event, beforeCommit func() error) error {
	for {
		err := w.Tx(ctx, func(tx *eventlog.WriteTx) error {
			if _, err := tx.Append(ctx, events); err != nil {
				return err
			}
			return beforeCommit()
		})
		if !database.IsTransient(err) || ctx.Err() != nil {
			return err
		}
	}
}

func TestLaterPositionCannotCommitBeforeAnEarlierOne(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	slow, quick := b.feed("a"), b.feed("b")
	var others errgroup.Group
	b.must(appendPatiently(t.Context(), slow, entries(slow, 1, 1), func() error {
		others.Go(func() error {
			return appendPatiently(t.Context(), quick, entries(quick, 1, 1), func() error { return nil })
		})
		pgtest.Eventually(t, "the second append waits", func() bool {
			b.expectIDs(b.Events(quick.Stream))
			return b.text(`SELECT count(*)::text FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'`) == "1"
		})
		return nil
	}))
	b.must(others.Wait())

	page, err := b.read(eventlog.Query{Streams: []eventlog.Stream{quick.Stream, slow.Stream}, Limit: 10})
	b.must(err)
	b.expectIDs(page.Events, "a1", "b1")
}

func TestReaderThatFollowsConcurrentAppendersMissesNothingAndAReplayAgrees(t *testing.T) {
	t.Parallel()
	const nodes, batches, size = 4, 25, 3
	b := newBench(t)
	query := eventlog.Query{Limit: 7}
	var appenders errgroup.Group
	for node := range nodes {
		w := bench{b.Peer(), t}.feed(string(rune('a' + node)))
		query.Streams = append(query.Streams, w.Stream)
		appenders.Go(func() (err error) {
			for n := 1; n <= batches*size && err == nil; n += size {
				err = appendPatiently(t.Context(), w, entries(w, n, n+size-1), func() error {
					time.Sleep(time.Duration(n%4) * time.Millisecond) // invites another to overtake
					return nil
				})
			}
			return err
		})
	}

	var followed []string
	pgtest.Eventually(t, "the reader has every event", func() bool {
		for more := true; more; {
			page, err := b.read(query)
			b.must(err)
			for _, e := range page.Events {
				if followed = append(followed, e.ID); e.Position != int64(len(followed)) || e.ID != fmt.Sprint(e.Stream, e.Number) {
					t.Fatalf("event %d is %+v", len(followed), e)
				}
			}
			query.After, more = page.Last, page.More
		}
		return len(followed) == nodes*batches*size
	})
	b.must(appenders.Wait())
	replay, err := b.read(eventlog.Query{Streams: query.Streams, Limit: 1000})
	b.must(err)
	b.expectIDs(replay.Events, followed...)
}
