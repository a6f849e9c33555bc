package processor

import (
	"context"
	"testing"

	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/handlers"
)

func TestTokenMovesWithEachBatchOfABurstAfterAnIdleSpell(t *testing.T) {
	f := newFixture(t, handlers.Action{Each: func(ctx context.Context, tx *handlers.Tx, _ *event.Event) error {
		c, err := tx.Conn(ctx)
		if err != nil {
			return err
		}
		var position, handled int64
		err = c.QueryRow(ctx, `SELECT position, handled FROM processord.tokens WHERE segment = $1`, tx.Segment.ID).Scan(&position, &handled)
		// Every other event is this segment's.
		if err == nil && position < 2*handled-1 {
			t.Errorf("the token is at %d although %d events are committed", position, handled)
		}
		return err
	}})
	f.add(2, 1)
	f.awaitToken(0, 2)
	f.awaitToken(1, 2)
	// One page then holds more than a batch.
	f.add(60, 1)
	f.awaitToken(0, 62)
	f.awaitToken(1, 62)
}
