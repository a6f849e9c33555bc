package database

import (
	"context"
	"slices"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

// Conn runs the product's own SQL on one connection, in or outside a transaction.
type Conn struct {
	db     *DB
	conn   *pgx.Conn
	tx     pgx.Tx
	topics []Topic
	// via takes the statements, in mode unless that is zero.
	via  querier
	mode pgx.QueryExecMode
}

func (db *DB) wrap(conn *pgx.Conn) *Conn { return &Conn{db: db, conn: conn, via: conn, mode: db.mode} }

// Pgx returns the connection itself, for users' SQL.
func (c *Conn) Pgx() *pgx.Conn { return c.conn }

// Tx returns the transaction of InTx or InSnapshot, for users' SQL.
func (c *Conn) Tx() pgx.Tx { return c.tx }

// Exec is that of pgx, with the schema put in.
func (c *Conn) Exec(ctx context.Context, sql string, args ...any) (pgconn.CommandTag, error) {
	for alone := c.alone(); ; {
		if tag, err := c.via.Exec(ctx, c.db.SQL(sql), c.inMode(args)...); !alone || !isOvertaken(err) {
			return tag, err
		}
	}
}

// Query is that of pgx, with the schema put in. The rows carry any error.
func (c *Conn) Query(ctx context.Context, sql string, args ...any) pgx.Rows {
	run := func() pgx.Rows {
		rows, _ := c.via.Query(ctx, c.db.SQL(sql), c.inMode(args)...)
		return rows
	}
	if !c.alone() {
		return run()
	}
	return &rerunRows{Rows: run(), run: run}
}

// QueryRow is that of pgx, with the schema put in.
func (c *Conn) QueryRow(ctx context.Context, sql string, args ...any) pgx.Row {
	run := func() pgx.Row { return c.via.QueryRow(ctx, c.db.SQL(sql), c.inMode(args)...) }
	if !c.alone() {
		return run()
	}
	return rerunRow{row: run(), run: run}
}

// Notify signals a topic on every node when the transaction commits. Commits
// that notify take turns, so keep it off paths that run in parallel at a high rate.
func (c *Conn) Notify(ctx context.Context, topic Topic) error {
	// Postgres folds the repeats of one transaction. Outside one, each follows a change of its own.
	if !slices.Contains(c.topics, topic) {
		c.topics = append(c.topics, topic)
	}
	_, err := c.conn.Exec(ctx, "SELECT pg_notify($1, $2)", c.db.Schema(), string(topic))
	return err
}

// fire spares this node the wait for its own notifications, which a pooler never delivers.
func (c *Conn) fire() {
	for _, topic := range c.topics {
		c.db.Signals.Fire(topic)
	}
}
