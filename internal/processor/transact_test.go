package processor

import (
	"context"
	"sync/atomic"
	"testing"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/handlers"
	"github.com/processord/processord/internal/pgtest"
)

func TestHandlersTimeDoesNotRunWhileTheBatchWaitsForItsToken(t *testing.T) {
	for _, kind := range []string{"each", "batch"} {
		t.Run(kind, func(t *testing.T) {
			var called atomic.Bool
			run := func(ctx context.Context, tx *handlers.Tx) error {
				called.Store(true)
				return tx.Flush(ctx)
			}
			action := handlers.Action{Interactive: true}
			if kind == "each" {
				action.Each = func(ctx context.Context, tx *handlers.Tx, _ *event.Event) error { return run(ctx, tx) }
			} else {
				action.Batch = func(ctx context.Context, tx *handlers.Tx, _ []*event.Event) error { return run(ctx, tx) }
			}
			f := newFixture(t, action)
			f.add(1, 1)
			f.Do(func(ctx context.Context, c *database.Conn) error {
				_, err := c.Exec(ctx, "BEGIN; SELECT FROM processord.tokens FOR UPDATE")
				f.tokens()
				pgtest.Eventually(t, "the batch waits for its token", func() (waits bool) {
					return c.QueryRow(ctx, "SELECT EXISTS (SELECT FROM pg_locks WHERE NOT granted AND transactionid = pg_current_xact_id()::xid)").
						Scan(&waits) != nil || waits
				})
				if called.Load() {
					t.Error("the handler was called before the token was locked")
				}
				return err
			})
			if f.awaitToken(0, 1); !called.Load() {
				t.Error("the handler was never called")
			}
		})
	}
}
