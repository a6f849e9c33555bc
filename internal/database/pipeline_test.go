package database

import (
	"bytes"
	"context"
	"errors"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/processord/processord/internal/pgtest"
)

var (
	insertNumber = NewStatement("INSERT INTO numbers VALUES ($1, $2) RETURNING note", nil, nil)
	divide       = NewStatement("SELECT 1 / $1::int", nil, nil)
)

// commit runs one pipeline on the Work lane.
func commit(ctx context.Context, db *DB, queue func(*Pipeline)) error {
	p, err := db.Work.Pipeline(ctx)
	if err != nil {
		return err
	}
	defer p.Close()
	queue(p)
	return p.Commit(ctx)
}

func inserting(n int) func(*Pipeline) {
	return func(p *Pipeline) { p.Queue(insertNumber, Int(n), nil) }
}

func TestFailedStatementIsNamedByItsMarkAndUndoesThePipeline(t *testing.T) {
	t.Parallel()
	db := withNumbers(t, smallest(pgtest.URL(t)))
	db.SetSession(1)
	for name, failure := range map[string]struct {
		queue func(*Pipeline)
		code  string
		mark  int
	}{
		"when parsed":    {func(p *Pipeline) { p.Queue(NewStatement("SELEKT", nil, nil)) }, "42601", 1},
		"when bound":     {func(p *Pipeline) { p.Queue(divide, []byte("zero")) }, "22P02", 1},
		"when run":       {func(p *Pipeline) { p.Queue(divide, Int(0)) }, "22012", 1},
		"when committed": {inserting(1), "23505", Unmarked},
	} {
		err := commit(t.Context(), db, func(p *Pipeline) {
			for mark, queue := range []func(*Pipeline){inserting(1), failure.queue, func(p *Pipeline) { p.Queue(divide, Int(1)) }} {
				p.Mark(mark)
				queue(p)
			}
		})
		if failed, ok := errors.AsType[*StatementError](err); !ok || failed.Mark != failure.mark || Code(err) != failure.code || IsTransient(err) {
			t.Errorf("%s: got %#v (%v)", name, failed, err)
		}
	}
	must(t, commit(t.Context(), db, inserting(2)))
	expectNumbers(t, db, "2")
}

func TestPipelineLargerThanTheSocketsBuffersInBothDirectionsCompletes(t *testing.T) {
	t.Parallel()
	db := open(t, smallest(pgtest.URL(t)))
	echo, note := NewStatement("SELECT $1::text", nil, nil), bytes.Repeat([]byte("x"), 64<<10)
	queue := func(p *Pipeline) {
		for range 400 {
			p.Queue(echo, note)
		}
	}
	must(t, commit(t.Context(), db, queue))
	err := commit(t.Context(), db, func(p *Pipeline) {
		p.Queue(divide, Int(0))
		queue(p)
	})
	if Code(err) != "22012" {
		t.Errorf("with an early failure: %v", err)
	}
}

func TestConnectionOfAPipelineIsInsideItsTaggedTransaction(t *testing.T) {
	t.Parallel()
	db := withNumbers(t, smallest(pgtest.URL(t)))
	db.SetSession(7)
	err := commit(t.Context(), db, func(p *Pipeline) {
		inserting(1)(p)
		c, err := p.Conn(t.Context())
		must(t, err)
		if tag, err := c.Exec(t.Context(), "TABLE numbers"); err != nil || tag.RowsAffected() != 1 {
			t.Errorf("the connection sees %s (%v)", tag, err)
		}
		endTagged(t, db, 7)
	})
	if !IsLost(err) {
		t.Errorf("got %v", err)
	}
	must(t, commit(t.Context(), db, inserting(2)))
	expectNumbers(t, db, "2")
}

func TestCommitFailsAfterAnErrorThatItsUserSwallowed(t *testing.T) {
	t.Parallel()
	db := withNumbers(t, smallest(pgtest.URL(t)))
	err := commit(t.Context(), db, func(p *Pipeline) {
		inserting(1)(p)
		c, err := p.Conn(t.Context())
		must(t, err)
		_, _ = c.Exec(t.Context(), "SELECT 1 / 0")
	})
	if err == nil || IsTransient(err) {
		t.Errorf("got %v, though Postgres has rolled back", err)
	}
	expectNumbers(t, db, "")
}

func TestAbandonedPipelineCommitsNothingAndSpoilsNoLaterOne(t *testing.T) {
	t.Parallel()
	db := withNumbers(t, smallest(pgtest.URL(t)))
	for _, flush := range []bool{false, true} {
		p, err := db.Work.Pipeline(t.Context())
		must(t, err)
		inserting(1)(p)
		if flush {
			must(t, p.Flush(t.Context()))
		}
		p.Close()
	}
	must(t, commit(t.Context(), db, inserting(2)))
	expectNumbers(t, db, "2")
}

func TestCancelledPipelineStopsOnTheServerAndCommitsNothing(t *testing.T) {
	t.Parallel()
	db := withNumbers(t, smallest(pgtest.URL(t)))
	sleeping := func(want string) func() bool {
		return func() bool {
			return value(t, db.Control, "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'") == want
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var batch errgroup.Group
	batch.Go(func() error {
		return commit(ctx, db, func(p *Pipeline) {
			inserting(1)(p)
			p.Queue(NewStatement("SELECT pg_sleep(3600)", nil, nil))
		})
	})
	pgtest.Eventually(t, "the statement runs", sleeping("1"))
	cancel()
	if err := batch.Wait(); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	pgtest.Eventually(t, "the statement has ended", sleeping("0"))
	expectNumbers(t, db, "")
}

func TestPipelinesAndQueriesWorkThroughAPooler(t *testing.T) {
	t.Parallel()
	o := smallest(pgtest.PgBouncer(t, pgtest.URL(t)))
	o.Pooler, o.MaxConnections = true, 10
	db := withNumbers(t, o)
	connect(t, db)
	var batches errgroup.Group
	for n := range 60 {
		batches.Go(func() error {
			return errors.Join(commit(t.Context(), db, inserting(n)), db.Work.Do(t.Context(), func(c *Conn) error {
				return c.QueryRow(t.Context(), "SELECT FROM numbers WHERE n = $1", n).Scan()
			}))
		})
	}
	must(t, batches.Wait())
}
