package database

import (
	"errors"
	"testing"

	"github.com/jackc/pgx/v5"
	"golang.org/x/sync/errgroup"

	"github.com/processord/processord/internal/pgtest"
)

func TestLoneStatementFollowsAnothersCommitWhateverTheDefaultIsolation(t *testing.T) {
	t.Parallel()
	ctx, db := t.Context(), withNumbers(t, smallest(pgtest.URL(t)))
	name := value(t, db.Work, "current_database()")
	must(t, execute(ctx, db.Work, "INSERT INTO numbers VALUES (0); ALTER DATABASE "+name+" SET default_transaction_isolation = serializable"))
	db.Discard()
	const add = "UPDATE numbers SET n = n + $1 RETURNING n"
	for method, run := range map[string]func(*Conn) error{
		"Exec": func(c *Conn) error {
			_, err := c.Exec(ctx, add, 1)
			return err
		},
		"Query": func(c *Conn) error {
			_, err := pgx.CollectExactlyOneRow(c.Query(ctx, add, 1), pgx.RowTo[int])
			return err
		},
		"QueryRow": func(c *Conn) error { return c.QueryRow(ctx, add, 1).Scan(nil) },
	} {
		var second errgroup.Group
		err := db.Control.InTx(ctx, func(c *Conn) error {
			_, err := c.Exec(ctx, add, 10)
			second.Go(func() error { return db.Work.Do(ctx, run) })
			pgtest.Eventually(t, "the second statement waits for the first", func() bool {
				return value(t, db.Visitors, "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'") == "1"
			})
			return err
		})
		if err := errors.Join(err, second.Wait()); err != nil {
			t.Errorf("%s: %v", method, err)
		}
	}
	expectNumbers(t, db, "33")
}
