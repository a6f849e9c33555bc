package pgtest

import (
	"context"
	"testing"

	"github.com/jackc/pgx/v5"
)

func TestMain(m *testing.M) { Main(m) }

func mustExecute(t *testing.T, url, sql string) {
	t.Helper()
	if err := execute(url, sql); err != nil {
		t.Fatalf("%s: %v", sql, err)
	}
}

func holds(t *testing.T, url, condition string) bool {
	t.Helper()
	conn, err := pgx.Connect(t.Context(), url)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close(t.Context())
	var ok bool
	if err := conn.QueryRow(t.Context(), "SELECT "+condition, pgx.QueryExecModeSimpleProtocol).Scan(&ok); err != nil {
		t.Fatal(err)
	}
	return ok
}

func TestEachDatabaseIsEmptyAndOwnedByAnOrdinaryRole(t *testing.T) {
	t.Parallel()
	for range 2 {
		url := URL(t)
		mustExecute(t, url, "CREATE TABLE balances (); CREATE SCHEMA processord")
		if holds(t, url, "current_setting('is_superuser')::bool") {
			t.Error("the test's role is a superuser")
		}
	}
}

func TestDatabaseIsDroppedEvenWithAConnectionOpen(t *testing.T) {
	t.Parallel()
	var conn *pgx.Conn
	ok := t.Run("user", func(t *testing.T) {
		var err error
		if conn, err = pgx.Connect(context.Background(), URL(t)); err != nil {
			t.Fatal(err)
		}
	})
	if !ok {
		return
	}
	defer conn.Close(t.Context())
	if holds(t, URL(t), "EXISTS (SELECT FROM pg_database WHERE datname = '"+conn.Config().Database+"')") {
		t.Error("the database outlived its test")
	}
}
