package database

import (
	"context"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgconn/ctxwatch"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/processord/processord/internal/pgtest"
)

// onPool opens a database on an application's pool, which configure has set up.
func onPool(t *testing.T, configure func(*pgxpool.Config)) *DB {
	t.Helper()
	cfg, err := pgxpool.ParseConfig(pgtest.URL(t))
	must(t, err)
	configure(cfg)
	o := smallest("")
	o.Pool, err = pgxpool.NewWithConfig(t.Context(), cfg)
	must(t, err)
	t.Cleanup(o.Pool.Close)
	return open(t, o)
}

func TestSessionIsSetUpLikeTheConnectionsOfAnApplicationsPool(t *testing.T) {
	t.Parallel()
	session := connect(t, onPool(t, func(cfg *pgxpool.Config) {
		cfg.AfterConnect = func(ctx context.Context, conn *pgx.Conn) error {
			_, err := conn.Exec(ctx, "SET ROLE pg_database_owner")
			return err
		}
	}))
	var role string
	if must(t, session.QueryRow(t.Context(), "SELECT current_user").Scan(&role)); role != "pg_database_owner" {
		t.Errorf("the session has the role %s", role)
	}
}

func TestListenEndsWithoutTheCancelRequestsOfAnApplicationsPool(t *testing.T) {
	t.Parallel()
	session := connect(t, onPool(t, func(cfg *pgxpool.Config) {
		cfg.ConnConfig.BuildContextWatcherHandler = func(conn *pgconn.PgConn) ctxwatch.Handler {
			return &pgconn.CancelRequestContextWatcherHandler{Conn: conn, DeadlineDelay: time.Hour}
		}
	}))
	ended := make(chan error, 1)
	go func() { ended <- session.Listen(t.Context(), 20*time.Millisecond) }()
	pgtest.Eventually(t, "Listen has returned", func() bool { return len(ended) > 0 })
	must(t, <-ended)
}

func TestStatementThatAnApplicationHasDeallocatedIsNobodysFault(t *testing.T) {
	t.Parallel()
	db := withNumbers(t, smallest(pgtest.URL(t)))
	must(t, commit(t.Context(), db, inserting(1)))
	must(t, db.Work.Do(t.Context(), func(c *Conn) error { return c.Pgx().DeallocateAll(t.Context()) }))
	if err := commit(t.Context(), db, inserting(2)); !IsTransient(err) {
		t.Fatalf("got %v, want a transient error", err)
	}
	must(t, commit(t.Context(), db, inserting(2)))
	expectNumbers(t, db, "1 2")
}
