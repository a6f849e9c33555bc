package migrations

import (
	"errors"
	"io/fs"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/pgtest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func settingsFor(url string) config.Database {
	settings := config.New().Database
	settings.URL = url
	return settings
}

func open(t *testing.T, settings config.Database) *database.DB {
	t.Helper()
	db, err := database.Open(database.Options{Database: settings})
	must(t, err)
	t.Cleanup(db.Close)
	return db
}

func execute(t *testing.T, db *database.DB, sql string) (rows int) {
	t.Helper()
	must(t, db.Work.Do(t.Context(), func(c *database.Conn) error {
		tag, err := c.Exec(t.Context(), sql)
		rows = int(tag.RowsAffected())
		return err
	}))
	return rows
}

func expectCurrent(t *testing.T, db *database.DB) {
	t.Helper()
	names, err := fs.Glob(files, "sql/*.sql")
	must(t, err)
	if applied := execute(t, db, `TABLE processord.migrations`); applied != len(names) || execute(t, db, `TABLE processord.log_head`) != 1 {
		t.Errorf("%d migrations are applied, want %d", applied, len(names))
	}
}

func TestTwoDozenNodesCanStartAtOnce(t *testing.T) {
	t.Parallel()
	for name, pooler := range map[string]bool{"directly": false, "through PgBouncer": true} {
		// One after the other, to spare a shared server's connections.
		t.Run(name, func(t *testing.T) {
			settings := settingsFor(pgtest.URL(t))
			if settings.Pooler = pooler; pooler {
				settings.URL = pgtest.PgBouncer(t, settings.URL)
			}
			var nodes errgroup.Group
			gate := make(chan struct{})
			for range 24 {
				db := open(t, settings)
				execute(t, db, "SELECT") // connecting would spread the starts out
				nodes.Go(func() error {
					<-gate
					defer db.Close()
					return Apply(t.Context(), db, "v1.0.0")
				})
			}
			close(gate)
			must(t, nodes.Wait())
			expectCurrent(t, open(t, settings))
		})
	}
}

func TestDatabaseOfANewerReleaseIsRefusedByName(t *testing.T) {
	t.Parallel()
	db := open(t, settingsFor(pgtest.URL(t)))
	must(t, Apply(t.Context(), db, "v1.0.0"))
	execute(t, db, `INSERT INTO processord.migrations SELECT max(version) + 1, 'v7.3.1' FROM processord.migrations`)

	err := Apply(t.Context(), db, "v1.0.0")
	if newer, ok := errors.AsType[*NewerError](err); !ok || newer.Found != newer.Known+1 || !strings.Contains(err.Error(), "processord v7.3.1") {
		t.Errorf("got %v", err)
	}
}

func TestClustersInOneDatabaseStayInTheirSchemas(t *testing.T) {
	t.Parallel()
	settings := settingsFor(pgtest.URL(t))
	var db *database.DB
	for _, settings.Schema = range []string{"Shop_events", "user"} {
		db = open(t, settings)
		must(t, Apply(t.Context(), db, "v1.0.0"))
		expectCurrent(t, db)
	}
	if execute(t, db, `SELECT FROM pg_namespace WHERE nspname = 'processord'`) > 0 {
		t.Error("the default schema was created too")
	}
}

func TestRoleThatCannotCreateASchemaIsToldSoAndMayBeGivenOne(t *testing.T) {
	t.Parallel()
	settings := settingsFor(pgtest.URL(t))
	db := open(t, settings)
	execute(t, db, `CREATE SCHEMA given; DO $$ BEGIN EXECUTE format('REVOKE CREATE ON DATABASE %I FROM CURRENT_USER', current_database()); END $$`)
	if err := Apply(t.Context(), db, "v1.0.0"); err == nil || !strings.Contains(err.Error(), "create it for this role") {
		t.Errorf("got %v", err)
	}
	settings.Schema = "given"
	must(t, Apply(t.Context(), open(t, settings), "v1.0.0"))
}

func TestSchemaWithAnApplicationsTablesIsLeftAsItWas(t *testing.T) {
	t.Parallel()
	url := pgtest.URL(t)
	for schema, table := range map[string]string{"a": "migrations (name text)", "b": "events (name text)", "c": "migrations (version int, release text)"} {
		settings := settingsFor(url)
		settings.Schema = schema
		db := open(t, settings)
		execute(t, db, "CREATE SCHEMA "+schema+"; CREATE TABLE processord."+table)
		if err := Apply(t.Context(), db, "v1.0.0"); err == nil || !strings.Contains(err.Error(), "choose another database.schema") {
			t.Errorf("beside %s: got %v", table, err)
		}
		if n := execute(t, db, "SELECT FROM pg_tables WHERE schemaname = '"+schema+"'"); n != 1 {
			t.Errorf("beside %s: the schema has %d tables", table, n)
		}
	}
}

func TestFailureToReadIsNotBlamedOnTheSchema(t *testing.T) {
	t.Parallel()
	db := open(t, settingsFor(pgtest.URL(t)))
	must(t, Apply(t.Context(), db, "v1.0.0"))
	execute(t, db, `REVOKE SELECT ON processord.migrations FROM CURRENT_USER`)
	if err := Apply(t.Context(), db, "v1.0.0"); err == nil || !strings.Contains(err.Error(), "permission denied") || strings.Contains(err.Error(), "choose another") {
		t.Errorf("got %v", err)
	}
}
