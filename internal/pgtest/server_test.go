package pgtest

import (
	"testing"

	"github.com/jackc/pgx/v5"
)

func TestCommitsSurviveACrashButNotAFailoverToAReplicaThatMissedThem(t *testing.T) {
	t.Parallel()
	primary := NewServer(t)
	replica := primary.Replica()
	url := primary.FailoverURL(replica)
	mustExecute(t, url, "CREATE TABLE kept ()")
	replica.CatchUp(primary)
	replica.Crash()
	mustExecute(t, url, "CREATE TABLE lost ()")

	primary.Crash()
	if execute(primary.URL(), "SELECT") == nil {
		t.Fatal("a crashed server answers")
	}
	primary.Start()
	mustExecute(t, url, "TABLE lost")

	primary.Crash()
	replica.Start()
	replica.Promote()
	mustExecute(t, url, "INSERT INTO kept DEFAULT VALUES")
	if holds(t, url, "to_regclass('lost') IS NOT NULL") {
		t.Error("the replica has a commit made while it was down")
	}
}

func TestPgBouncerSharesAServerConnectionBetweenClients(t *testing.T) {
	t.Parallel()
	url := PgBouncer(t, URL(t))
	var backends [2]int
	for i := range backends {
		conn, err := pgx.Connect(t.Context(), url)
		must(t, err)
		t.Cleanup(func() { _ = conn.Close(t.Context()) })
		must(t, conn.QueryRow(t.Context(), "SELECT pg_backend_pid()", pgx.QueryExecModeSimpleProtocol).Scan(&backends[i]))
	}
	if backends[0] != backends[1] {
		t.Errorf("two idle clients hold the server connections %v", backends)
	}
}
