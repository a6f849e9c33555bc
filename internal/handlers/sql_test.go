package handlers_test

import (
	"fmt"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/handlers"
	"github.com/processord/processord/internal/pgtest"
)

const sqlOutput = `
	CREATE DOMAIN document AS jsonb; CREATE DOMAIN receipt AS document; CREATE TYPE kind AS ENUM ('paid');
	CREATE TABLE o (t text, n numeric, i int, b boolean, at timestamptz, j jsonb, js json, raw bytea, r receipt, k kind)`

func TestSQLBindsEachValueAsItsPlaceAsks(t *testing.T) {
	t.Parallel()
	f := newSQLFixture(t, sqlOutput)
	const payload = `{"amount": 224.50, "count": 3, "big": 9007199254740993, "ok": true, "nothing": null, "empty": "",
		"text": "Zoë '); -- @id $1 \\ \"", "o": {"k": [1, "x"]}, "odd key": 5, "at": "2025-03-04T05:06:07Z",
		"nul": "a\u0000b", "half": "a\ud83d\u0041", "pair": "\ud83d\ude42", "escaped": "\\u0000"}`
	for _, c := range []struct{ column, value, want string }{
		{"t", "@id", "urn:e:1"},
		{"t", "@stream", "payments"},
		{"t", "@content_type", "application/json"},
		{"k", "@type", "paid"},
		{"t", "@aggregate", "acc-17"},
		{"j", "@aggregate", `"acc-17"`},
		{"i", "@position", "42"},
		{"j", "@position", "42"},
		{"b", "@replay", "f"},
		{"at", "@time", "2026-01-08 10:15:00.25+00"},
		{"t", "@time", "2026-01-08T10:15:00.25Z"},
		{"j", "@time", `"2026-01-08T10:15:00.25Z"`},
		{"t", "@metadata.categories[1]", "b"},
		{"j", "@metadata", `{"title": "Paid", "categories": ["a", "b"]}`},
		{"n", "@payload.amount", "224.50"},
		{"n", "@payload.big", "9007199254740993"},
		{"b", "@payload.ok", "t"},
		{"i", `@payload."odd key"`, "5"},
		{"t", "@payload.text", `Zoë '); -- @id $1 \ "`},
		{"t", "@payload.empty", ""},
		{"t", "@payload.o", `{"k":[1,"x"]}`},
		{"js", "@payload.o.k[1]", `"x"`},
		{"r", "@payload.o.k[1]", `"x"`},
		{"t", "@payload.nothing", "NULL"},
		{"j", "@payload.nothing", "null"},
		{"j", "@payload.no.such", "NULL"},
		{"t", "@payload.amount.cents", "NULL"},
		{"t", "@payload.o.k[2]", "NULL"},
		{"n", "@double", "6"},
		{"j", "@none", "NULL"},
		{"t", "@made.list[0]", "urn:e:1"},

		// What Postgres cannot store.
		{"t", "@payload.nul", "a\uFFFDb"},
		{"j", "@payload.nul", "\"a\uFFFDb\""},
		{"t", "@payload.half", "a\uFFFDA"},
		{"j", "@payload.half", "\"a\uFFFDA\""},
		{"j", "@payload.pair", `"🙂"`},
		{"j", "@payload.escaped", `"\\u0000"`},

		// Where Postgres cannot infer a type by itself.
		{"b", "@payload.no IS NULL", "t"},
		{"b", "@payload.text IS NULL OR @aggregate IS NULL", "f"},
		{"t", "concat(@type, '-', @payload.amount)", "paid-224.50"},
		{"t", "format('%s/%s', @stream, @position)", "payments/42"},
		{"t", "'é🙂' || (@payload->>'amount') || (@metadata->>'title')", "é🙂224.50Paid"},
		{"t", "@payload.o #>> '{k,1}'", "x"},
		{"t", "(@payload.o)->'k'->>0", "1"},
		{"b", "@payload ? 'ok'", "t"},
		{"b", `@payload @> '{"count": 3}'`, "t"},
		{"j", "@metadata - 'categories'", `{"title": "Paid"}`},
		{"n", "@payload.amount * @payload.count", "673.50"},
		{"n", "@payload.amount - @payload.count", "221.50"},
		{"n", "-@payload.amount", "-224.50"},
		{"n", "extract(year FROM @time)", "2026"},
		{"n", "extract(year FROM @payload.at)", "2025"},
		{"at", "date_trunc('second', @time)", "2026-01-08 10:15:00+00"},
		{"at", "@time - interval '1 hour'", "2026-01-08 09:15:00.25+00"},
		{"at", "@time + interval '1 hour'", "2026-01-08 11:15:00.25+00"},
		{"t", "to_char(@time, 'YYYY')", "2026"},
		{"j", "to_jsonb(@payload.count)", "3"},
		{"j", "jsonb_build_object(@type, @payload.amount, 'o', @payload.o, 'id', @id)", `{"o": {"k": [1, "x"]}, "id": "urn:e:1", "paid": 224.50}`},
		{"t", "(SELECT @payload.count + g FROM generate_series(1, 1) g GROUP BY @payload.count + g)", "4"},
		{"t", "@payload.count::int + 1 || ':' || @payload.count::jsonb::text || @payload.count", "4:33"},
	} {
		sql := fmt.Sprintf("DELETE FROM o; INSERT INTO o (%s) VALUES (%s)", c.column, c.value)
		action := sqlAction(t, sql, "double", ".payload.count * 2", "none", ".payload.no", "made", "{list: [.id]}")
		if err := f.run(action, sqlEvent(payload)); err != nil {
			t.Errorf("%s: %v", c.value, err)
		} else if got := f.query("SELECT " + c.column + " FROM o"); got != c.want {
			t.Errorf("%s as %s: got %s, want %s", c.value, c.column, got, c.want)
		}
	}
}

func TestSQLStatementsRunInOrderForEachEvent(t *testing.T) {
	t.Parallel()
	f := newSQLFixture(t, "CREATE TABLE o (n serial, t text)")
	first, second := sqlEvent(`"a"`), sqlEvent(`"b"`)
	second.Replay = true
	f.mustRun(sqlAction(t, `
		INSERT INTO o (t) VALUES (@payload); SELECT pg_sleep(0) WHERE @replay;
		INSERT INTO o (t) SELECT 'again;' WHERE @replay; -- the end`), first, second)
	f.expect("SELECT t FROM o ORDER BY n", "a, b, again;")
}

func TestSQLBodyIsTheExactBytes(t *testing.T) {
	t.Parallel()
	f := newSQLFixture(t, sqlOutput)
	binary := sqlEvent(`"AP9ceA=="`)
	binary.Body = []byte("\x00\xff\\x")
	f.mustRun(sqlAction(t, "INSERT INTO o (raw, t) VALUES (@body, @body)"), binary)
	f.expect("DELETE FROM o RETURNING raw, t", "\\x00ff5c78|\uFFFD\uFFFD\\x")
	f.mustRun(sqlAction(t, "INSERT INTO o (js, t) VALUES (@body, @body)"), sqlEvent(`{"b": 1,  "a": 2}`))
	f.expect("SELECT js, t FROM o", `{"b": 1,  "a": 2}|{"b": 1,  "a": 2}`)
}

func TestSQLEventWithoutContentOrAggregate(t *testing.T) {
	t.Parallel()
	f := newSQLFixture(t, sqlOutput)
	f.mustRun(sqlAction(t, "INSERT INTO o (t, n, j, raw, r, js) VALUES (@payload, @payload.a, @payload, @body, @aggregate, @metadata)"), &event.Event{})
	f.expect("SELECT t, n, j, raw, r, js FROM o", "NULL|NULL|null|NULL|NULL|{}")
}

func TestSQLUnusablePayloadFailsOnlyWhatNeedsIt(t *testing.T) {
	t.Parallel()
	f := newSQLFixture(t, sqlOutput)
	e := sqlEvent(`"{cut"`)
	e.Body, e.PayloadError = []byte("{cut"), "the JSON ends too early"
	for _, source := range []string{"@payload", "@payload.a", "@a", "a FROM @events", "payload FROM @events"} {
		expectSQLError(t, f.run(sqlAction(t, "INSERT INTO o (t) SELECT "+source, "a", ".payload.a? // 0"), e), "the JSON ends too early")
	}
	f.mustRun(sqlAction(t, "INSERT INTO o (t) VALUES (@body), (@kind); INSERT INTO o (t) SELECT id FROM @events", "a", ".payload.a", "kind", ".type"), e)
	f.expect("SELECT t FROM o", "{cut, paid, urn:e:1")
}

func TestSQLNamesTheParameterWhoseExpressionFails(t *testing.T) {
	t.Parallel()
	f := newSQLFixture(t, "")
	expectSQLError(t, f.run(sqlAction(t, "SELECT @total", "total", ".payload.a + 1"), sqlEvent(`{"a": "x"}`)), "params.total", "cannot add")
}

func TestSQLPrepareNamesTheStatementAndLeavesATransactionUsable(t *testing.T) {
	t.Parallel()
	f := newSQLFixture(t, "BEGIN; CREATE TABLE o (t text)")
	prepare := func(sql string) error { return sqlAction(t, sql).Prepare(t.Context(), f.conn.PgConn()) }
	expectSQLError(t, prepare("SELECT 1;\n\nINSERT INTO missing VALUES (@id)"), "statement 2 (INSERT on line 3", `"missing" does not exist`)
	expectSQLError(t, prepare("SELECT typo FROM @events"), "statement 1", `"typo" does not exist`)
	expectSQLError(t, prepare("SELECT @payload->>'a', typo"), `"typo" does not exist`)
	expectSQLError(t, prepare("SELECT '1' + '2', @id"), "not unique")
	if err := prepare("INSERT INTO o VALUES (concat(@id, @payload->>'a'))"); err != nil {
		t.Error(err)
	}
	f.expect("SELECT count(*) FROM o", "0")
}

func TestSQLPreparedAgainFollowsAnAlteredTable(t *testing.T) {
	t.Parallel()
	f := newSQLFixture(t, "CREATE TABLE o (v int)")
	action := sqlAction(t, "INSERT INTO o VALUES (@payload)")
	expectSQLError(t, f.run(action, sqlEvent(`"x"`)), "invalid input syntax for type integer")
	f.query("ALTER TABLE o ALTER v TYPE jsonb USING to_jsonb(v)")
	f.mustRun(action, sqlEvent(`"x"`))
	f.expect("SELECT v FROM o", `"x"`)
}

func TestSQLIsPreparedAndRunByManySegmentsBehindAPooler(t *testing.T) {
	t.Parallel()
	url := pgtest.URL(t)
	f := openSQLFixture(t, url, config.Database{URL: pgtest.PgBouncer(t, url), Pooler: true}, sqlOutput)
	action := sqlAction(t, "INSERT INTO o (t, i, r) VALUES (concat(@payload), @payload, @payload); INSERT INTO o (n) SELECT count(*) FROM @events")
	var segments errgroup.Group
	for i := range 20 {
		segments.Go(func() error { return f.run(action, sqlEvent(fmt.Sprint(i)), sqlEvent("100")) })
	}
	if err := segments.Wait(); err != nil {
		t.Fatal(err)
	}
	f.expect("SELECT sum(i), sum(t::int), sum(r::int), sum(n) FROM o", "2190|2190|2190|40")
}

func TestSQLThatCannotRunIsRefused(t *testing.T) {
	t.Parallel()
	for sql, want := range map[string]string{
		"-- nothing":              "no statement",
		"SELECT 'open":            "never closed",
		"SELECT 1; COMMIT":        "statement 2 (COMMIT",
		"COPY o FROM STDIN":       "COPY has no standard input",
		"SELECT @nobody":          "unknown parameter @nobody",
		"SELECT @id.x":            "@id has no fields",
		"SELECT @id, $1":          "$1 has no value",
		"SELECT @id FROM @events": "use a column of @events",
	} {
		_, err := handlers.NewSQL(&config.Handler{SQL: sql})
		expectSQLError(t, err, want)
	}
}

func BenchmarkSQLEach(b *testing.B) {
	f := newSQLFixture(b, "CREATE TABLE o (account text, amount numeric, at timestamptz, position bigint)")
	action := sqlAction(b, "INSERT INTO o VALUES (@aggregate, @payload.amount, @time, @position)")
	if err := f.prepare(action); err != nil {
		b.Fatal(err)
	}
	e := sqlEvent(`{"account": "acc-17", "amount": 224.50}`)
	b.ReportAllocs()
	for b.Loop() {
		pipeline, err := f.db.Work.Pipeline(b.Context())
		if err != nil {
			b.Fatal(err)
		}
		tx := &handlers.Tx{Pipeline: pipeline}
		for range 500 {
			if err := action.Each(b.Context(), tx, e); err != nil {
				b.Fatal(err)
			}
		}
		pipeline.Close()
	}
}
