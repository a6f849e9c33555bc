package handlers

import (
	"context"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/txguard"
)

const batchSeal = "batch"

var unsealBatch = database.NewStatement(txguard.Unseal(batchSeal), nil, nil)

// Hooks is what handlers written in Go ask of the batch that they are in.
type Hooks struct {
	// Ended makes the event in hand the batch's last.
	Ended bool
	// Concerned is set by a handler of a broadcast event that had something to do with it.
	Concerned bool
	// Before runs after all handlers, in the transaction. A hook may add others.
	Before []Hook
	// After runs once the transaction has committed and its connection is free.
	After []func(context.Context)

	sealed pgx.Tx
}

// Hook is a step whose failure is that of whatever had its Mark.
type Hook struct {
	Mark int
	Run  func(context.Context) error
}

// Open sends what is queued, the fence included, and returns the transaction, sealed
// so that it can be lent. Call it anew in each handler.
func (tx *Tx) Open(ctx context.Context, db *database.DB) (_ pgx.Tx, err error) {
	if err = tx.Flush(ctx); err == nil && tx.sealed == nil {
		// The transaction has begun already, so pgx is given another statement to begin with.
		tx.sealed, err = tx.Pgx().BeginTx(ctx, pgx.TxOptions{BeginQuery: txguard.Seal(db, batchSeal)})
	}
	return tx.sealed, err
}

// Unseal undoes Open, before the commit.
func (tx *Tx) Unseal() {
	if tx.sealed != nil {
		tx.Queue(unsealBatch)
	}
}
