package processor

import (
	"context"
	"fmt"
	"sync"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/handlers"
	"github.com/processord/processord/internal/pgtest"
	"github.com/processord/processord/internal/segments"
)

func TestDeadLetterIsHandledOnceWhenTheReplyToItsCommitIsLost(t *testing.T) {
	var (
		f     *fixture
		first sync.Once
	)
	f = newFixture(t, handlers.Action{Each: func(_ context.Context, tx *handlers.Tx, e *event.Event) (err error) {
		first.Do(func() {
			// The database holds what the commit would have left, and the worker hears only of a shutdown.
			f.exec(`INSERT INTO effects (position) VALUES (1); DELETE FROM processord.dead_letters`)
			err = &pgconn.PgError{Code: "57P01"}
		})
		tx.Queue(effect, database.Int(e.Position))
		return err
	}})
	f.add(3, 1)
	f.exec(`CREATE TABLE effects (serial serial, position bigint); UPDATE processord.tokens SET position = 2; ` + f.parkFirst())
	f.awaitToken(0, 3)
	f.expectEffects("1 3")
}

func TestNoEventOvertakesADeadLetterWhoseRetryTheDatabaseHasLost(t *testing.T) {
	f := newFixture(t, handlers.Action{Each: func(_ context.Context, tx *handlers.Tx, e *event.Event) error {
		tx.Queue(effect, database.Int(e.Position))
		return nil
	}})
	f.add(2, 1)
	f.exec(`CREATE TABLE effects (serial serial, position bigint); UPDATE processord.tokens SET position = 2`)
	f.exec(f.parkFirst())
	pgtest.Eventually(t, "the worker has retried the letter and goes on", func() bool {
		f.tokens()
		f.runner.mu.Lock()
		defer f.runner.mu.Unlock()
		return f.runner.workers[0] != nil && f.runner.workers[0].open
	})

	f.exec(`DELETE FROM effects; UPDATE processord.tokens SET handled = 0; ` + f.parkFirst())
	f.add(1, 1)
	f.awaitToken(0, 3)
	f.expectEffects("1 3")
}

func TestNoDeadLetterOvertakesOneWhoseRetryTheDatabaseHasLost(t *testing.T) {
	var (
		f        *fixture
		failover sync.Once
	)
	f = newFixture(t, handlers.Action{Each: func(_ context.Context, tx *handlers.Tx, e *event.Event) (err error) {
		tx.Queue(effect, database.Int(e.Position))
		if tx.Ended = true; e.Position == 3 {
			failover.Do(func() {
				f.exec(`DELETE FROM effects; UPDATE processord.tokens SET handled = 0; ` + f.parkFirst())
				err = &pgconn.PgError{Code: "57P01"}
			})
		}
		return err
	}})
	f.add(5, 1)
	f.exec(`CREATE TABLE effects (serial serial, position bigint); UPDATE processord.tokens SET position = 4; ` + f.parkFirst() + `;
		INSERT INTO processord.dead_letters (processor, position, hash, stream_name, event_id, replay, error, attempts, retry)
		SELECT processor, 3, hash, 's', '3', false, '', 0, true FROM processord.dead_letters`)
	f.awaitToken(0, 5)
	f.expectEffects("1 3 5")
}

var effect = database.NewStatement("INSERT INTO effects (position) VALUES ($1)", nil, nil)

// parkFirst returns SQL that makes the first event a dead letter which is marked for retry.
func (f *fixture) parkFirst() string {
	return fmt.Sprintf(`
		INSERT INTO processord.dead_letters (processor, position, hash, stream_name, event_id, replay, error, attempts, retry)
		SELECT id, 1, %d, 's', '1', false, 'failed', 1, true FROM processord.processors`,
		int64(segments.Hash(*f.Events(f.writer.Stream)[0].Aggregate)))
}

func (f *fixture) expectEffects(want string) {
	f.t.Helper()
	var got string
	f.Do(func(ctx context.Context, c *database.Conn) error {
		return c.QueryRow(ctx, `SELECT string_agg(position::text, ' ' ORDER BY serial) FROM effects`).Scan(&got)
	})
	if got != want {
		f.t.Errorf("the effects are those of positions %s, want %s", got, want)
	}
}
