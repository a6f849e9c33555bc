package eventlog_test

import (
	"context"
	"crypto/rand"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/eventlog/logtest"
	"github.com/processord/processord/internal/migrations"
	"github.com/processord/processord/internal/pgtest"
)

func connectTo(t *testing.T, url string) application {
	t.Helper()
	conn, err := pgx.Connect(t.Context(), url)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close(context.Background()) })
	return application{conn, t}
}

// registerOrders migrates a schema, and gives it the stream "orders".
func registerOrders(t *testing.T, url, schema string) {
	t.Helper()
	db, err := database.Open(database.Options{Database: config.Database{URL: url, Schema: schema, MaxConnections: 4}})
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	if err := migrations.Apply(t.Context(), db, "test"); err != nil {
		t.Fatal(err)
	}
	err = db.Control.Do(t.Context(), func(c *database.Conn) error {
		_, err := eventlog.Register(t.Context(), c, config.NewStream("orders"))
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestAnApplicationRoleNeedsTheGrantAndNothingElse(t *testing.T) {
	t.Parallel()
	server := pgtest.NewServer(t)
	registerOrders(t, server.URL(), "processord")
	owner, password := connectTo(t, server.URL()), rand.Text()
	connectTo(t, server.AdminURL()).run("CREATE ROLE shop LOGIN PASSWORD '" + password + "'")
	settings := owner.Config()
	settings.User, settings.Password = "shop", password
	conn, err := pgx.ConnectConfig(t.Context(), settings)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close(t.Context())
	denied := func(sql string) {
		t.Helper()
		if _, err := conn.Exec(t.Context(), sql); err == nil || !strings.Contains(err.Error(), "permission denied") {
			t.Errorf("%s: got %v", sql, err)
		}
	}

	owner.run(`GRANT USAGE ON SCHEMA processord TO shop`)
	denied(`SELECT processord.publish('orders', 't', NULL, '{}')`)
	owner.run(`GRANT EXECUTE ON FUNCTION processord.publish TO shop`)
	// The caller's search path must not decide what runs with the owner's rights.
	owner.run(`CREATE SCHEMA other; GRANT USAGE ON SCHEMA other TO shop;
		CREATE FUNCTION other.gen_random_uuid() RETURNS text LANGUAGE sql AS $$ SELECT 'shadowed' $$`)
	app := application{conn, t}
	app.run(`SET search_path = other, pg_catalog`)
	if id := app.text(`processord.publish('orders', 't', NULL, '{}')`); len(id) != len("urn:uuid:")+36 {
		t.Errorf("the id is %q", id)
	}
	denied(`SELECT FROM processord.outbox`)
	denied(`SELECT processord.open_outbox('orders')`)
}

func TestPublishingNotifiesOnTheChannelOfAnySchema(t *testing.T) {
	t.Parallel()
	const schema = `Shop's "own".log`
	url, quoted := pgtest.URL(t), pgx.Identifier{schema}.Sanitize()
	registerOrders(t, url, schema)
	app := connectTo(t, url)
	app.run("LISTEN " + quoted)
	app.run("SELECT " + quoted + ".publish('orders', 't', NULL, NULL)")
	if n, err := app.WaitForNotification(t.Context()); err != nil || n.Payload != string(eventlog.RequestTopic("orders")) {
		t.Errorf("got %v, %v", n, err)
	}
}

func TestPublishingWorksBehindAPooler(t *testing.T) {
	t.Parallel()
	f := logtest.New(t)
	settings := config.Database{URL: pgtest.PgBouncer(t, f.URL), Schema: "processord", MaxConnections: 4, Pooler: true}
	db, err := database.Open(database.Options{Database: settings})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(db.Close)
	f.DB, f.Log = db, eventlog.New(db)
	p := &publishing{Fixture: f, t: t, writer: f.Writer(config.NewStream("orders"))}
	p.startMover()
	for n := 1; n <= 3; n++ {
		if _, err := p.publish("orders", eventlog.NewEvent{Type: "t"}); err != nil {
			t.Fatal(err)
		}
		pgtest.Eventually(t, "the event is in the log", func() bool { return len(p.types()) == n })
	}
}
