package database

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"golang.org/x/sync/semaphore"
)

// rollbackTimeout bounds the attempt to hand a connection back clean.
const rollbackTimeout = 2 * time.Second

// Lane is a share of the pool. Its users take turns, first come first served.
// Whoever holds a connection must not wait for a second one.
type Lane struct {
	db    *DB
	turns *semaphore.Weighted
	size  int
}

func newLane(db *DB, size int) *Lane {
	return &Lane{db: db, turns: semaphore.NewWeighted(int64(size)), size: size}
}

// Size returns how many connections the lane has.
func (l *Lane) Size() int { return l.size }

func (l *Lane) acquire(ctx context.Context) (*pgxpool.Conn, error) {
	if err := l.turns.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	conn, err := l.db.pool.Acquire(ctx)
	if err != nil {
		l.turns.Release(1)
		return nil, &lostError{err}
	}
	return conn, nil
}

// release rolls back what is still open. The pool closes a connection on which that fails.
func (l *Lane) release(conn *pgxpool.Conn) {
	if pg := conn.Conn().PgConn(); !pg.IsClosed() && !pg.IsBusy() && pg.TxStatus() != 'I' {
		ctx, cancel := context.WithTimeout(context.Background(), rollbackTimeout)
		_ = pg.Exec(ctx, "ROLLBACK").Close()
		cancel()
	}
	conn.Release()
	l.turns.Release(1)
}

// Do lends fn a connection on which each statement is its own transaction.
func (l *Lane) Do(ctx context.Context, fn func(*Conn) error) error {
	conn, err := l.acquire(ctx)
	if err != nil {
		return err
	}
	defer l.release(conn)
	c := l.db.wrap(conn.Conn())
	if err := fn(c); err != nil {
		return lostIfClosed(conn.Conn().PgConn(), err)
	}
	c.fire()
	return nil
}

// InTx runs fn in a transaction that is tagged with the node's session, and
// commits if fn returns nil.
func (l *Lane) InTx(ctx context.Context, fn func(*Conn) error) error {
	return l.inTx(ctx, "BEGIN ISOLATION LEVEL READ COMMITTED", fn)
}

// InSnapshot runs fn in a read-only transaction whose statements all see one moment.
// It is tagged too: left open by a frozen node, it would hold up vacuum and migrations.
func (l *Lane) InSnapshot(ctx context.Context, fn func(*Conn) error) error {
	return l.inTx(ctx, "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY", fn)
}

func (l *Lane) inTx(ctx context.Context, begin string, fn func(*Conn) error) error {
	if session := l.db.Session(); session != 0 {
		begin += fmt.Sprintf("; SELECT pg_advisory_xact_lock_shared(%d, %d)", l.db.LockKey(LockTag), session)
	}
	return l.Do(ctx, func(c *Conn) error {
		tx, err := c.conn.BeginTx(ctx, pgx.TxOptions{BeginQuery: begin})
		if err != nil {
			return err
		}
		c.tx = tx
		if err := fn(c); err != nil {
			return err
		}
		return tx.Commit(ctx)
	})
}
