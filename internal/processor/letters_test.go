package processor

import (
	"context"
	"sync"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/handlers"
	"github.com/processord/processord/internal/segments"
)

func TestDeadLetterIsHandledOnceWhenTheReplyToItsCommitIsLost(t *testing.T) {
	var (
		f     *fixture
		first sync.Once
	)
	effect := database.NewStatement("INSERT INTO effects VALUES ($1)", nil, nil)
	f = newFixture(t, handlers.Action{Each: func(_ context.Context, tx *handlers.Tx, e *event.Event) (err error) {
		first.Do(func() {
			// The database holds what the commit would have left, and the worker hears only of a shutdown.
			f.exec(`INSERT INTO effects VALUES (1); DELETE FROM processord.dead_letters`)
			err = &pgconn.PgError{Code: "57P01"}
		})
		tx.Queue(effect, database.Int(e.Position))
		return err
	}})
	f.add(3, 1)
	f.Do(func(ctx context.Context, c *database.Conn) error {
		_, err := c.Exec(ctx, `
			INSERT INTO processord.dead_letters (processor, position, hash, stream, event_id, replay, error, attempts, retry)
			SELECT id, 1, $1, 's', '1', false, 'failed', 1, true FROM processord.processors`,
			int64(segments.Hash(*f.Events(f.writer.Stream)[0].Aggregate)))
		return err
	})
	f.exec(`CREATE TABLE effects (position bigint); UPDATE processord.tokens SET position = 2`)

	f.awaitToken(0, 3)
	var effects string
	f.Do(func(ctx context.Context, c *database.Conn) error {
		return c.QueryRow(ctx, `SELECT string_agg(position::text, ' ' ORDER BY position) FROM effects`).Scan(&effects)
	})
	if effects != "1 3" {
		t.Errorf("the effects are those of positions %s, want 1 3", effects)
	}
}
