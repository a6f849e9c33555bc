package database

import (
	"context"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

// querier is a connection, or a transaction that knows whether it has ended.
type querier interface {
	Exec(ctx context.Context, sql string, args ...any) (pgconn.CommandTag, error)
	Query(ctx context.Context, sql string, args ...any) (pgx.Rows, error)
	QueryRow(ctx context.Context, sql string, args ...any) pgx.Row
}

// WrapTx lets the product's SQL run in an application's transaction, from any pool.
// Once that has ended, statements fail instead of reaching the connection's next user.
func (db *DB) WrapTx(tx pgx.Tx) *Conn {
	c := &Conn{db: db, conn: tx.Conn(), tx: tx, via: tx}
	if c.conn != nil {
		c.mode = describingMode(c.conn.Config())
	}
	return c
}

// describingMode returns the mode that must replace a connection's default, or zero. The
// product's SQL has Postgres infer parameter types and reads binary rows, which two modes cannot.
func describingMode(cfg *pgx.ConnConfig) pgx.QueryExecMode {
	switch mode := cfg.DefaultQueryExecMode; {
	case mode != pgx.QueryExecModeExec && mode != pgx.QueryExecModeSimpleProtocol:
		return 0
	case cfg.DescriptionCacheCapacity > 0:
		return pgx.QueryExecModeCacheDescribe
	}
	return pgx.QueryExecModeDescribeExec
}

func (c *Conn) inMode(args []any) []any {
	if c.mode == 0 {
		return args
	}
	return append([]any{c.mode}, args...)
}

// Marked returns what Mark was last given.
func (p *Pipeline) Marked() int { return p.mark }
