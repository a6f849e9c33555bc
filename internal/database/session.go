package database

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgconn/ctxwatch"
)

// SessionConn is the connection that stands for a node's life. It is outside the
// pool, so that nothing can starve the heartbeat, and it hears the notifications.
type SessionConn struct{ *Conn }

// Connect opens the session's connection.
func (db *DB) Connect(ctx context.Context) (*SessionConn, error) {
	pool := db.pool.Config()
	cfg := pool.ConnConfig
	if pool.BeforeConnect != nil {
		if err := pool.BeforeConnect(ctx, cfg); err != nil {
			return nil, &lostError{err}
		}
	}
	cfg.OnNotification = func(_ *pgconn.PgConn, n *pgconn.Notification) { db.Signals.Fire(Topic(n.Payload)) }
	// Every Listen ends with its context, which an application's pool may answer with a cancel request and a long wait.
	cfg.BuildContextWatcherHandler = func(conn *pgconn.PgConn) ctxwatch.Handler {
		return &pgconn.DeadlineContextWatcherHandler{Conn: conn.Conn()}
	}
	conn, err := pgx.ConnectConfig(ctx, cfg)
	if err != nil {
		return nil, &lostError{err}
	}
	s := &SessionConn{db.wrap(conn)}
	if pool.AfterConnect != nil {
		if err := pool.AfterConnect(ctx, conn); err != nil {
			s.Close()
			return nil, &lostError{err}
		}
	}
	if encoding := conn.PgConn().ParameterStatus("server_encoding"); encoding != "UTF8" {
		s.Close()
		return nil, fmt.Errorf("the database has the encoding %s, which cannot hold every event; create one with ENCODING 'UTF8'", encoding)
	}
	if !db.Pooler() {
		if _, err := conn.Exec(ctx, "LISTEN "+pgx.Identifier{db.Schema()}.Sanitize()); err != nil {
			s.Close()
			return nil, fmt.Errorf("listen: %w", err)
		}
	}
	return s, nil
}

// Listen passes notifications on to Signals for the given time. It returns early,
// with an error, if the connection breaks or ctx ends.
func (s *SessionConn) Listen(ctx context.Context, d time.Duration) error {
	listening, cancel := context.WithTimeout(ctx, d)
	defer cancel()
	for {
		err := s.conn.PgConn().WaitForNotification(listening)
		switch {
		case err == nil:
		case ctx.Err() != nil:
			return ctx.Err()
		case errors.Is(err, context.DeadlineExceeded) && !s.conn.IsClosed():
			return nil
		default:
			return &lostError{err}
		}
	}
}

// Close ends the connection, and with it the locks that it holds.
func (s *SessionConn) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	_ = s.conn.Close(ctx)
}

// Do is Lane.Do on the session's connection.
func (s *SessionConn) Do(fn func(*Conn) error) error {
	c := s.db.wrap(s.conn)
	if err := fn(c); err != nil {
		return lostIfClosed(s.conn.PgConn(), err)
	}
	c.fire()
	return nil
}
