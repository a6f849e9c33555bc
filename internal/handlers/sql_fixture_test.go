package handlers_test

import (
	"context"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/expr"
	"github.com/processord/processord/internal/handlers"
	"github.com/processord/processord/internal/pgtest"
)

// sqlFixture is a database with a pool for handlers, and a connection for the test.
type sqlFixture struct {
	t    testing.TB
	db   *database.DB
	conn *pgx.Conn
}

func newSQLFixture(t testing.TB, setup string) *sqlFixture {
	t.Helper()
	url := pgtest.URL(t)
	return openSQLFixture(t, url, config.Database{URL: url}, setup)
}

func openSQLFixture(t testing.TB, url string, settings config.Database, setup string) *sqlFixture {
	t.Helper()
	settings.Schema, settings.MaxConnections = "processord", 6
	db, err := database.Open(database.Options{Database: settings})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(db.Close)
	conn, err := pgx.Connect(t.Context(), url)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close(context.Background()) })
	f := &sqlFixture{t: t, db: db, conn: conn}
	f.query("SET timezone = 'UTC';" + setup)
	return f
}

// query returns the rows of the last statement, as in "a|NULL, b|2".
func (f *sqlFixture) query(sql string) string {
	f.t.Helper()
	results, err := f.conn.PgConn().Exec(f.t.Context(), sql).ReadAll()
	if err != nil {
		f.t.Fatalf("%s: %v", sql, err)
	}
	var rows []string
	for _, row := range results[len(results)-1].Rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			if cells[i] = string(cell); cell == nil {
				cells[i] = "NULL"
			}
		}
		rows = append(rows, strings.Join(cells, "|"))
	}
	return strings.Join(rows, ", ")
}

func (f *sqlFixture) expect(sql, want string) {
	f.t.Helper()
	if got := f.query(sql); got != want {
		f.t.Errorf("%s\n got %s\nwant %s", sql, got, want)
	}
}

func (f *sqlFixture) prepare(a handlers.Action) error {
	return f.db.Work.Do(f.t.Context(), func(c *database.Conn) error { return a.Prepare(f.t.Context(), c.Pgx().PgConn()) })
}

// handle runs a prepared action over one batch, and commits.
func (f *sqlFixture) handle(a handlers.Action, events ...*event.Event) error {
	ctx := f.t.Context()
	pipeline, err := f.db.Work.Pipeline(ctx)
	if err != nil {
		return err
	}
	defer pipeline.Close()
	tx := &handlers.Tx{Pipeline: pipeline}
	for i := 0; a.Each != nil && i < len(events); i++ {
		if err := a.Each(ctx, tx, events[i]); err != nil {
			return err
		}
	}
	if a.Batch != nil {
		if err := a.Batch(ctx, tx, events); err != nil {
			return err
		}
	}
	return pipeline.Commit(ctx)
}

func (f *sqlFixture) run(a handlers.Action, events ...*event.Event) error {
	if err := f.prepare(a); err != nil {
		return err
	}
	return f.handle(a, events...)
}

func (f *sqlFixture) mustRun(a handlers.Action, events ...*event.Event) {
	f.t.Helper()
	if err := f.run(a, events...); err != nil {
		f.t.Fatal(err)
	}
}

// sqlAction takes params as a name, its expression, and so on.
func sqlAction(t testing.TB, sql string, params ...string) handlers.Action {
	t.Helper()
	h := &config.Handler{SQL: sql, Params: map[string]*expr.Expr{}}
	for pair := range slices.Chunk(params, 2) {
		h.Params[pair[0]] = expr.MustCompile(pair[1])
	}
	action, err := handlers.NewSQL(h)
	if err != nil {
		t.Fatal(err)
	}
	return action
}

func sqlEvent(payload string) *event.Event {
	return &event.Event{
		Stream: "payments", Position: 42, ID: "urn:e:1", Type: "paid", Aggregate: new("acc-17"),
		Time:        time.Date(2026, 1, 8, 10, 15, 0, 250_000_000, time.UTC),
		ContentType: "application/json", Payload: []byte(payload), Metadata: []byte(`{"title": "Paid", "categories": ["a", "b"]}`),
	}
}

func expectSQLError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got the error %v, want one with %q", err, part)
		}
	}
}
