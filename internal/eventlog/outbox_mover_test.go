package eventlog_test

import (
	"context"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/pgtest"
)

func TestALateCommitIsMovedAndHoldsUpNobody(t *testing.T) {
	t.Parallel()
	p := newPublishing(t)
	p.startMover()
	slow, quick := p.connect(), p.connect()
	slow.run("BEGIN; SAVEPOINT inner_part")
	slow.publish("slow")
	quick.run("BEGIN")
	quick.publish("rolled back")
	quick.run("ROLLBACK")
	for _, name := range []string{"a", "b"} {
		quick.publish(name)
		p.settle()
	}
	slow.run("COMMIT")
	p.settle()
	if got := p.types(); !slices.Equal(got, []string{"a", "b", "slow"}) {
		t.Errorf("the log has %q", got)
	}
}

func TestInterleavedTransactionsLoseNothingAndKeepTheirOrder(t *testing.T) {
	t.Parallel()
	p := newPublishing(t)
	p.startMover()
	random := rand.New(rand.NewPCG(1, 2))
	const publishers = 4
	var (
		apps      [publishers]application
		open      [publishers][]int
		committed []int
	)
	for i := range apps {
		apps[i] = p.connect()
		apps[i].run("BEGIN")
	}
	for step := range 150 {
		i := random.IntN(publishers)
		if random.IntN(5) > 0 {
			apps[i].publish(strconv.Itoa(step))
			open[i] = append(open[i], step)
			continue
		}
		apps[i].run("COMMIT; BEGIN")
		committed, open[i] = append(committed, open[i]...), nil
		p.settle()
	}
	var want []string
	for _, step := range committed {
		want = append(want, strconv.Itoa(step))
	}
	if got := p.types(); !slices.Equal(got, want) {
		t.Errorf("got  %v\nwant %v", got, want)
	}
}

func TestALateBacklogIsMovedInOrderAndInBoundedBatches(t *testing.T) {
	t.Parallel()
	p := newPublishing(t)
	p.startMover()
	slow, quick := p.connect(), p.connect()
	slow.run(`BEGIN;
		SELECT processord.publish('orders', n::text, NULL, CASE WHEN n <= 4 THEN to_jsonb(repeat('x', 3 << 20)) END)
		FROM generate_series(1, 2500) n`)
	quick.publish("0")
	p.settle()
	slow.run("COMMIT")
	p.settle()
	batches := quick.text(`SELECT array_agg(n ORDER BY logged_at) FROM (SELECT logged_at, count(*) n FROM processord.log GROUP BY 1) b`)
	if batches != "{1,3,2000,497}" {
		t.Errorf("the batches were %s", batches)
	}
	if n := quick.text(`SELECT count(*) FROM processord.log WHERE type::int + 1 = position`); n != "2501" {
		t.Errorf("%s events are in their place", n)
	}
}

func TestAnOldTransactionDoesNotMakeMovesReadWhatWasMovedBefore(t *testing.T) {
	t.Parallel()
	p := newPublishing(t)
	old, app := p.connect(), p.connect()
	old.run("BEGIN ISOLATION LEVEL REPEATABLE READ")
	old.publish("open")
	app.run(`SELECT processord.publish('orders', 'moved', NULL, NULL) FROM generate_series(1, 1000)`)
	const (
		move = `SELECT reached, seen, moved FROM processord.stream_heads h, LATERAL processord.move_outbox(
			h.stream, 'orders', h.session, h.epoch, h.stamp, h.stamp + 1, 2000, 1000000, 3, '1s', $1, $2)`
		read = `SELECT sum(pg_stat_get_xact_tuples_returned(indexrelid)) FROM pg_index WHERE indrelid = 'processord.outbox'::regclass`
	)
	var (
		reached, moved int64
		seen           *string
	)
	for _, want := range []int64{1000, 1, 1} {
		app.run("BEGIN")
		before, _ := strconv.Atoi(app.text(read))
		if err := app.QueryRow(t.Context(), move, reached, seen).Scan(&reached, &seen, &moved); err != nil {
			t.Fatal(err)
		}
		after, _ := strconv.Atoi(app.text(read))
		if entries := int64(after - before); moved != want || entries < want || entries > 10*want {
			t.Errorf("moving %d of %d rows read %d index entries", moved, want, entries)
		}
		app.run("COMMIT")
		app.publish("new")
	}
}

func TestAnIdleMoverWritesNothing(t *testing.T) {
	t.Parallel()
	p := newPublishing(t)
	p.startMover()
	app := p.connect()
	app.publish("a")
	p.settle()
	const versions = `SELECT (h.xmin, h.xmax, l.xmin, l.xmax) FROM processord.stream_heads h, processord.log_head l`
	before := app.text(versions)
	p.settle()
	p.settle()
	if after := app.text(versions); after != before {
		t.Errorf("row versions went from %s to %s", before, after)
	}
}

func TestPublishersNotifyOnlyAMoverThatSleeps(t *testing.T) {
	t.Parallel()
	p := newPublishing(t)
	app, listener := p.connect(), p.connect()
	for range 3 {
		app.publish("busy")
	}
	p.startMover()
	p.settle()
	// The three publishers have left a mark, which now lasts.
	if n := app.text(`SELECT count(*) FROM processord.outbox_movers`); n != "1" {
		t.Fatalf("there are %s marks", n)
	}
	app.run(`UPDATE processord.outbox_movers SET awake_until = 'infinity'`)
	listener.run("LISTEN processord")
	app.publish("unannounced")
	pgtest.Eventually(t, "the mover finds the event by itself", func() bool { return len(p.types()) == 4 })
	app.run(`UPDATE processord.outbox_movers SET awake_until = now()`)
	app.publish("announced")
	for _, want := range []database.Topic{eventlog.AppendedTopic("orders"), eventlog.RequestTopic("orders")} {
		if n, err := listener.WaitForNotification(t.Context()); err != nil || n.Payload != string(want) {
			t.Fatalf("got %v, %v; want %q", n, err, want)
		}
	}
}

func TestAMoverThatLostItsClaimMovesNothing(t *testing.T) {
	t.Parallel()
	p := newPublishing(t)
	p.connect().publish("a")
	p.Writer(config.NewStream("orders"))
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	if err := eventlog.NewOutbox().Run(ctx, p.writer); !database.IsStale(err) || len(p.types()) > 0 {
		t.Errorf("got %v, and the log has %q", err, p.types())
	}
}
