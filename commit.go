package processord

import (
	"context"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/library"
)

// EndBatch makes the event in hand the last of its batch: once the processor's other
// handlers have had it, the transaction commits. Use it after taking a lock that others
// wait for. It does nothing in a handler for whole batches, or outside a processor.
func EndBatch(ctx context.Context) { library.EndBatch(ctx) }

// BeforeCommit has fn run in the transaction after all handlers, in the order of the
// calls. If fn fails, so does the event whose handler asked for it.
//
// ctx must be that of a handler or of [App.Transact], and so it fails for a subscriber
// in an application's own transaction, whose commit processord does not see.
func BeforeCommit(ctx context.Context, fn func(ctx context.Context, tx pgx.Tx) error) error {
	return library.BeforeCommit(ctx, fn)
}

// AfterCommit has fn run once the transaction has committed, before the segment's next
// batch. It runs at most once: not after a rollback, and not if the node dies or loses its
// connection just then. A panic in fn is logged. ctx is as for [BeforeCommit].
func AfterCommit(ctx context.Context, fn func(ctx context.Context)) error {
	return library.AfterCommit(ctx, fn)
}
