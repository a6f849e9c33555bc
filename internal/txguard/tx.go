package txguard

import (
	"context"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/processord/processord/internal/sqltext"
)

// guarded is a lent transaction, or a savepoint that the borrower has made in it.
type guarded struct {
	inner     pgx.Tx
	savepoint bool
	*loan
}

// usable keeps a statement from committing by itself after the transaction has ended.
func (l *loan) usable() error {
	switch {
	case l.returned.Load():
		return errReturned
	case l.conn != nil && l.conn.PgConn().TxStatus() == 'I':
		return l.refuse()
	}
	return nil
}

func (l *loan) refuse() error {
	l.refused.Store(true)
	return ErrControl
}

func (l *loan) admit(sql string) error {
	if err := l.usable(); err != nil || !sqltext.ControlsTransaction(sql) {
		return err
	}
	return l.refuse()
}

func (g *guarded) Begin(ctx context.Context) (pgx.Tx, error) {
	if err := g.usable(); err != nil {
		return nil, err
	}
	inner, err := g.inner.Begin(ctx)
	if err != nil {
		return nil, err
	}
	return &guarded{inner: inner, savepoint: true, loan: g.loan}, nil
}

func (g *guarded) Commit(ctx context.Context) error   { return g.end(ctx, g.inner.Commit) }
func (g *guarded) Rollback(ctx context.Context) error { return g.end(ctx, g.inner.Rollback) }

func (g *guarded) end(ctx context.Context, end func(context.Context) error) error {
	if err := g.usable(); err != nil {
		return err
	}
	if !g.savepoint {
		return g.refuse()
	}
	return end(ctx)
}

func (g *guarded) Exec(ctx context.Context, sql string, args ...any) (pgconn.CommandTag, error) {
	if err := g.admit(sql); err != nil {
		return pgconn.CommandTag{}, err
	}
	return g.inner.Exec(ctx, sql, args...)
}

func (g *guarded) Query(ctx context.Context, sql string, args ...any) (pgx.Rows, error) {
	if err := g.admit(sql); err != nil {
		return pgx.FailedBatchResults(&pgx.Batch{}, err).Query()
	}
	return g.inner.Query(ctx, sql, args...)
}

func (g *guarded) QueryRow(ctx context.Context, sql string, args ...any) pgx.Row {
	if err := g.admit(sql); err != nil {
		return pgx.FailedBatchResults(&pgx.Batch{}, err).QueryRow()
	}
	return g.inner.QueryRow(ctx, sql, args...)
}

func (g *guarded) Prepare(ctx context.Context, name, sql string) (*pgconn.StatementDescription, error) {
	if err := g.admit(sql); err != nil {
		return nil, err
	}
	return g.inner.Prepare(ctx, name, sql)
}

func (g *guarded) SendBatch(ctx context.Context, b *pgx.Batch) pgx.BatchResults {
	err := g.usable()
	for i := 0; err == nil && i < len(b.QueuedQueries); i++ {
		err = g.admit(b.QueuedQueries[i].SQL)
	}
	if err != nil {
		return pgx.FailedBatchResults(b, err)
	}
	return g.inner.SendBatch(ctx, b)
}

func (g *guarded) CopyFrom(ctx context.Context, table pgx.Identifier, columns []string, rows pgx.CopyFromSource) (int64, error) {
	if err := g.usable(); err != nil {
		return 0, err
	}
	return g.inner.CopyFrom(ctx, table, columns, rows)
}

// LargeObjects has no way to return an error, so after the loan its methods panic.
func (g *guarded) LargeObjects() pgx.LargeObjects {
	if g.returned.Load() {
		return pgx.LargeObjects{}
	}
	return g.inner.LargeObjects()
}

// Conn returns nil after the loan, since the connection then serves someone else.
func (g *guarded) Conn() *pgx.Conn {
	if g.returned.Load() {
		return nil
	}
	g.exposed.Store(true)
	return g.conn
}
