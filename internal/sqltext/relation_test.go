package sqltext

import (
	"strings"
	"testing"
)

func TestUsedColumnsAreNeverTooFew(t *testing.T) {
	t.Parallel()
	const all = "id time payload"
	for sql, want := range map[string]string{
		"SELECT count(*), 2 * 3 FROM @events":                  "",
		`SELECT e.ID, "time", 'payload' FROM @events AS e`:     "id time",
		"SELECT events.id FROM @events WHERE true":             "id",
		"DELETE FROM t USING @events e WHERE t.a = e.time":     "time",
		"SELECT * FROM @events":                                all,
		"SELECT DISTINCT ON (id) * FROM @events e":             all,
		"SELECT count(e.*) FROM @events e":                     all,
		"SELECT to_jsonb(e) FROM @events e":                    all,
		"SELECT events.to_jsonb FROM @events":                  all,
		"SELECT a FROM @events e (a, b)":                       all,
		"SELECT 1 FROM t NATURAL JOIN @events":                 all,
		"SELECT j FROM (t JOIN @events e ON true) j":           all,
		"INSERT INTO t @events":                                all,
		"UPDATE t SET a = 1 FROM @events e RETURNING *":        all,
		"MERGE INTO t USING @events e ON e.id = t.a WHEN true": "id",
	} {
		if got := strings.Join(one(t, sql).UsedColumns(0, strings.Fields(all)), " "); got != want {
			t.Errorf("%s: got %q, want %q", sql, got, want)
		}
	}
}

func TestATableNeedsAnAliasOnlyInFromAndWithoutOne(t *testing.T) {
	t.Parallel()
	for sql, want := range map[string]bool{
		"SELECT 1 FROM @events":                                      true,
		"SELECT 1 FROM t, @events GROUP BY 1":                        true,
		"SELECT (SELECT 1 FROM @events)":                             true,
		"SELECT 1 FROM (@events JOIN t ON true)":                     true,
		"INSERT INTO t SELECT 1 FROM @events ON CONFLICT DO NOTHING": true,
		"SELECT 1 FROM @events e":                                    false,
		`SELECT 1 FROM @events "where"`:                              false,
		"SELECT 1 FROM (@events) e":                                  false,
		"INSERT INTO t @events":                                      false,
	} {
		if got := one(t, sql).NeedsAlias(0); got != want {
			t.Errorf("%s: got %v", sql, got)
		}
	}
}
