package eventlog_test

import (
	"context"
	"slices"
	"testing"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/eventlog/logtest"
)

func TestReceiptOfATransactionThatAFailoverLostHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	logtest.New(t).Do(func(ctx context.Context, c *database.Conn) error {
		ended, err := eventlog.Transaction(ctx, c)
		if err != nil {
			return err
		}
		got, err := eventlog.Outcomes(ctx, c, []eventlog.Receipt{{Transaction: ended + "000000"}, {Transaction: ended}})
		if want := []eventlog.Outcome{{}, {Ended: true}}; err == nil && !slices.Equal(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
		return err
	})
}
