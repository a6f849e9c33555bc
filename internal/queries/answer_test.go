package queries

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/pgtest"
)

func TestRowsComeAsJSON(t *testing.T) {
	t.Parallel()
	n := start(t, setup{queries: sql(
		"types", `SELECT 12.10 AS exact, 9007199254740993 AS big, NULL AS nothing, ARRAY[1,2] AS list,
			E'{\n"a": 1}'::json AS document, 'NaN'::float AS nan, 1 AS result, 2 AS line; -- the end`,
		"none", "SELECT 1 WHERE false",
		"ordered", "SELECT i FROM generate_series(1, 9) i ORDER BY i DESC LIMIT @n",
		"echo", "SELECT @text AS text, @text IS NULL AS missing, json_build_array(@a.b) AS list, '@other' AS literal",
		"grouped", "SELECT i % @m AS rest, count(*) AS n FROM generate_series(1, 5) i GROUP BY i % @m ORDER BY 1",
	)})
	n.expect("types", 200, `[{"exact":12.10,"big":9007199254740993,"nothing":null,"list":[1,2],"document":{"a":1},"nan":"NaN","result":1,"line":2}]`)
	n.expect("none?_=1", 200, `[]`)
	n.expect("ordered?n=2", 200, `[{"i":9},{"i":8}]`)
	n.expect("echo?text=it%27s%3B--&a.b=", 200, `[{"text":"it's;--","missing":false,"list":[""],"literal":"@other"}]`)
	n.expect("grouped?m=2", 200, `[{"rest":0,"n":2},{"rest":1,"n":3}]`)
}

func TestABadParameterIsNamed(t *testing.T) {
	t.Parallel()
	n := start(t, setup{queries: sql(
		"q", "SELECT @account AS account, @since::date AS since LIMIT @n",
		"cast", "SELECT @a AS a, @b::text::int AS b",
		"domain", "SELECT @a AS a, @b::positive AS b",
		"json", "SELECT @a AS a, @b::jsonb AS b",
		"divide", "SELECT 1 / @by AS x",
	)})
	n.exec("CREATE DOMAIN positive AS int CHECK (VALUE > 0)")
	const rest = "&since=2020-01-01&n=1"
	for path, want := range map[string]string{
		"q?" + rest:                          "'account' is missing",
		"q?acount=a" + rest:                  "'acount' is unknown; the query takes account, since, n",
		"q?account=a&account=b" + rest:       "'account' is given more than once",
		"q?account=%00" + rest:               "'account' must be UTF-8",
		"q?account=%ff" + rest:               "'account' must be UTF-8",
		"q?account=100%" + rest:              "'account' is not percent-encoded",
		"q?account=a&since=soon&n=1":         "parameter 'since': invalid input",
		"q?account=a&since=2020-01-01&n=$1":  "parameter 'n': invalid input",
		"q?account=a&since=2020-01-01&n=-1":  "parameter 'n': LIMIT must not be negative",
		"cast?a=1&b=x":                       "parameter 'b': invalid input",
		"domain?a=1&b=0":                     "parameter 'b': value for domain",
		"json?a=1&b=$1":                      "parameter 'b': invalid input",
		"divide?by=0":                        "values of by: division by zero",
		"q?n=" + strings.Repeat("1", 17<<10): "more than 16384 bytes",
	} {
		n.expect(path, http.StatusBadRequest, want)
	}
}

func TestAQueryChangesNothing(t *testing.T) {
	t.Parallel()
	n := start(t, setup{queries: sql(
		"delete", "DELETE FROM t RETURNING *",
		"with", "WITH gone AS (DELETE FROM t RETURNING *) SELECT * FROM gone",
		"function", "SELECT wipe()",
		"count", "SELECT count(*) AS n FROM t",
	)})
	n.exec("CREATE TABLE t AS SELECT 1 AS i; CREATE FUNCTION wipe() RETURNS void LANGUAGE sql AS 'DELETE FROM t'")
	for _, name := range []string{"delete", "with", "function"} {
		n.expect(name, http.StatusInternalServerError, "read-only")
	}
	n.expect("count", 200, `[{"n":1}]`)
}

func TestAQueryLeavesNoSessionState(t *testing.T) {
	t.Parallel()
	for _, pooler := range []bool{false, true} {
		t.Run(map[bool]string{false: "direct", true: "pooler"}[pooler], func(t *testing.T) {
			t.Parallel()
			url := pgtest.URL(t)
			if pooler {
				url = pgtest.PgBouncer(t, url)
			}
			n := start(t, setup{url: url, pooler: pooler, queries: sql(
				"dirty", "SELECT 1 / (count(pg_advisory_lock(7)::text || set_config('work_mem', '77MB', false)) - @minus) AS x",
			)})
			for path, status := range map[string]int{"dirty?minus=0": 200, "dirty?minus=1": 400} {
				if got, body := n.get(path); got != status {
					t.Fatalf("%s: %d %s", path, got, body)
				}
				var state string
				err := n.db.Work.Do(t.Context(), func(c *database.Conn) error {
					return c.QueryRow(t.Context(), `
						SELECT concat_ws(' ', current_setting('work_mem') = '77MB', current_setting('statement_timeout'), count(*))
						FROM pg_locks l JOIN pg_database d ON d.oid = l.database
						WHERE locktype = 'advisory' AND datname = current_database()`).Scan(&state)
				})
				if err != nil || state != "f 0 0" {
					t.Errorf("after %s the setting, timeout and locks are %q (%v)", path, state, err)
				}
			}
		})
	}
}

func TestAnAnswerBeyondALimitIsRefusedWhole(t *testing.T) {
	t.Parallel()
	n := start(t, setup{
		queries: sql("q", "SELECT repeat('x', @size) AS x FROM generate_series(1, @rows::int)"),
		limits:  func(l *limits) { l.rows, l.bytes, l.heldBytes = 3, 1000, 500 },
	})
	n.expect("q?size=1&rows=1000000", http.StatusUnprocessableEntity, "limit of 3 rows")
	n.expect("q?size=2000&rows=1", http.StatusUnprocessableEntity, "limit of 1000 bytes")
	n.expect("q?size=400&rows=3", http.StatusUnprocessableEntity, "limit of 1000 bytes")
	n.expect("q?size=600&rows=1", http.StatusServiceUnavailable, "too many large answers")
	n.expect("q?size=1&rows=3", 200, `[{"x":"x"},{"x":"x"},{"x":"x"}]`)
	pgtest.Eventually(t, "the budget is whole again", func() bool { return n.heldBytes.TryAcquire(500) })
}

func TestASlowQueryIsStopped(t *testing.T) {
	t.Parallel()
	n := start(t, setup{queries: sql("slow", "SELECT pg_sleep(600)"), limits: func(l *limits) { l.time = 100 * time.Millisecond }})
	n.expect("slow", http.StatusGatewayTimeout, "time limit of 100ms")
}

func TestWithoutADatabaseAQueryIsUnavailable(t *testing.T) {
	t.Parallel()
	n := start(t, setup{url: "postgres://me@/db?host=" + t.TempDir(), queries: sql("q", "SELECT 1")})
	n.expect("q", http.StatusServiceUnavailable, `{"error":"the database is not available; try again"}`)
}

func TestEachQueryHasItsOwnAccess(t *testing.T) {
	t.Parallel()
	const one, rows = "SELECT 1 AS x", `[{"x":1}]`
	n := start(t, setup{token: "node", queries: map[string]*config.Query{
		"plain":  {SQL: one},
		"own":    {SQL: one, AuthToken: "own"},
		"public": {SQL: one, Public: true},
		"broken": {SQL: "SELECT * FROM salaries", Public: true},
	}})
	n.expect("plain", 401, "token is required")
	n.expect("plain", 401, "wrong", "Authorization", "Bearer own")
	n.expect("plain", 200, rows, "Authorization", "Bearer node")
	n.expect("own", 401, "wrong", "Authorization", "Bearer node")
	n.expect("own", 200, rows, "Authorization", "Bearer own")
	n.expect("public", 200, rows)
	n.expect("broken", 500, `{"error":"the query failed; the node's log says why"}`)
	n.expect("other", 401, "token is required")
	n.expect("other", 404, "broken, own, plain, public", "Authorization", "Bearer node")

	for _, c := range []struct {
		method, name, origins string
		status                int
	}{{"OPTIONS", "own", "*", 204}, {"HEAD", "public", "*", 200}, {"GET", "plain", "", 200}, {"POST", "plain", "", 405}} {
		reply := n.request(c.method, c.name, "Authorization", "Bearer node")
		_ = reply.Body.Close()
		if got := reply.Header.Get("Access-Control-Allow-Origin"); got != c.origins || reply.StatusCode != c.status {
			t.Errorf("%+v: got %s for origins %q", c, reply.Status, got)
		}
	}
}

func TestCheckReportsEveryQueryAndRunsNone(t *testing.T) {
	t.Parallel()
	conn := connect(t, pgtest.URL(t)).PgConn()
	service := must(New(Options{Queries: sql(
		"fine", "SELECT pg_sleep(600), @x IS NULL", "table", "SELECT * FROM absent", "twice", "SELECT 1 AS a, 2 AS a", "show", "SHOW work_mem",
	)}))
	const want = "query show: a query is read-only: it must be a SELECT, VALUES or TABLE statement that changes nothing\n" +
		"query table: relation \"absent\" does not exist\n" +
		"query twice: two columns are named 'a', and a JSON object can hold only one; rename one with AS"
	for _, before := range []string{"SELECT", "BEGIN"} {
		must(conn.Exec(t.Context(), before).ReadAll())
		status := conn.TxStatus()
		if err := service.Check(t.Context(), conn); err == nil || err.Error() != want || conn.TxStatus() != status {
			t.Errorf("after %s: transaction status %c, error %v", before, conn.TxStatus(), err)
		}
	}
}
