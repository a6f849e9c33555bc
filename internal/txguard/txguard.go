// Package txguard owns the transaction that is lent to users' Go code: one that the
// borrower cannot end, and cannot use once it has returned.
package txguard

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/database"
)

// Why a use of the transaction is refused.
var (
	ErrControl = errors.New("a handler must not commit or roll back the transaction that it was given; return nil or an error instead")

	errReturned = fmt.Errorf("the handler that was given this transaction has returned: %w", pgx.ErrTxClosed)
	errIgnored  = errors.New("a statement failed and the handler ignored its error, which leaves the transaction aborted; " +
		"return the error, or run the statement in a savepoint from tx.Begin")
	errBusy = errors.New("the handler left rows or batch results open; close them before it returns")
)

// A seal is a cursor that makes COMMIT fail. It stops what goes around the wrapper, through Conn.
const sealPrefix = "processord_seal_"

// Seal returns the statement that seals a transaction. It must run before anything is lent.
func Seal(db *database.DB, name string) string {
	return db.SQL("DECLARE " + sealPrefix + name + " CURSOR WITH HOLD FOR SELECT processord.refuse_commit()")
}

// Unseal returns the statement that lets the owner commit.
func Unseal(name string) string { return "CLOSE " + sealPrefix + name }

var seals atomic.Uint64

// Sealed runs fn with tx sealed. After an error the caller must roll back, at least to an earlier savepoint.
func Sealed(ctx context.Context, db *database.DB, tx pgx.Tx, fn func() error) error {
	name := fmt.Sprint(seals.Add(1))
	if _, err := tx.Exec(ctx, Seal(db, name)); err != nil {
		return err
	}
	if err := fn(); err != nil {
		return err
	}
	_, err := tx.Exec(ctx, Unseal(name))
	return err
}

// loan is what a lent transaction shares with its savepoints.
type loan struct {
	conn *pgx.Conn
	// refused is set by an attempt to end the transaction, and exposed by a call of Conn.
	returned, refused, exposed atomic.Bool
}

// Lend calls fn with a guarded form of tx, which must be sealed. It fails if fn has tried
// to end the transaction or has left it unfit to commit, whatever fn returns.
func Lend(ctx context.Context, tx pgx.Tx, fn func(pgx.Tx) error) error {
	l := &loan{conn: tx.Conn()}
	defer l.returned.Store(true)
	err := fn(&guarded{inner: tx, loan: l})
	if l.conn == nil || l.conn.IsClosed() {
		return err
	}
	pg := l.conn.PgConn()
	switch {
	case err != nil && pg.TxStatus() != 'I':
		return err
	case err != nil:
		// A verdict in err is not passed on: effects may have got out, so someone has to look.
		return fmt.Errorf("%w: %s", ErrControl, database.Message(err))
	case l.refused.Load() || pg.TxStatus() == 'I':
		return ErrControl
	case pg.IsBusy():
		return errBusy
	case pg.TxStatus() == 'E':
		return errIgnored
	case l.exposed.Load():
		return stillSealed(ctx, tx)
	}
	return nil
}

// stillSealed notices a transaction that was begun in place of the one lent.
func stillSealed(ctx context.Context, tx pgx.Tx) error {
	found, err := tx.Exec(ctx, "SELECT FROM pg_cursors WHERE starts_with(name, '"+sealPrefix+"')")
	if err == nil && found.RowsAffected() == 0 {
		return ErrControl
	}
	return err
}

// Unwrap returns the transaction behind a lent one, for the product's own SQL. Any other is returned as it is.
func Unwrap(tx pgx.Tx) (pgx.Tx, error) {
	switch g := tx.(type) {
	case nil:
		return nil, errors.New("the transaction is nil")
	case *guarded:
		return g.inner, g.usable()
	}
	return tx, nil
}
