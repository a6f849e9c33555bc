package database

import (
	"cmp"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/processord/processord/internal/pgtest"
)

func TestStatementWhoseColumnsHaveChangedIsNobodysFaultAndGetsANewText(t *testing.T) {
	t.Parallel()
	db := withNumbers(t, smallest(pgtest.URL(t)))
	insert := NewStatement("INSERT INTO numbers VALUES ($1) RETURNING *; -- all", nil, nil)
	run := func(n int) error { return commit(t.Context(), db, func(p *Pipeline) { p.Queue(insert, Int(n)) }) }
	text := "SELECT statement FROM pg_prepared_statements WHERE name = '" + insert.name + "'"
	must(t, run(1))
	before := value(t, db.Work, text)
	must(t, execute(t.Context(), db.Control, "ALTER TABLE numbers ADD more text"))
	if err := run(2); Code(err) != "0A000" || !IsTransient(err) {
		t.Fatalf("got %v, want a transient refusal of the prepared statement", err)
	}
	must(t, run(2))
	if after := value(t, db.Work, text); after == before {
		t.Errorf("prepared again as %q, for which a pooler would reuse the old statement", after)
	}
	if err := execute(t.Context(), db.Work, "SELECT count(*) FROM numbers FOR UPDATE"); Code(err) != "0A000" || IsTransient(err) {
		t.Errorf("got %v, want a lasting refusal of what Postgres does not support", err)
	}
}

func TestBehindAPoolerNoStatementIsParsedAndRunInSeparateRoundTrips(t *testing.T) {
	t.Parallel()
	url, query, _ := strings.Cut(pgtest.URL(t), "?")
	url += "?" + cmp.Or(query, "application_name=test")
	own := smallest(url + "&description_cache_capacity=0")
	own.Pooler = true
	if got := value(t, open(t, own).Work, "SELECT 'ran'"); got != "ran" {
		t.Errorf("got %q", got)
	}
	for options, refused := range map[string]bool{
		"exec":                              false,
		"cache_describe":                    false,
		"describe_exec":                     true,
		"exec&description_cache_capacity=0": true,
	} {
		pool, err := pgxpool.New(t.Context(), url+"&default_query_exec_mode="+options)
		must(t, err)
		t.Cleanup(pool.Close)
		o := smallest("")
		o.Pool, o.Pooler = pool, true
		if _, err := Open(o); (err != nil) != refused || refused && !strings.Contains(err.Error(), "cache_describe") {
			t.Errorf("%s: got %v", options, err)
		}
	}
}
