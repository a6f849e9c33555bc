package compat

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord"
	"github.com/processord/processord/aggregate"
	"github.com/processord/processord/internal/e2e/rig"
	"github.com/processord/processord/internal/library/apptest"
	pb "github.com/processord/processord/proto/processord/v1"
	"github.com/processord/processord/saga"
)

// Every stored database was written by the application in this file, so it may grow but not change.

var writeDatabase = flag.String("write-database", "", "write testdata/databases/`NAME`.sql with today's code")

const (
	storyTables = `
		CREATE TABLE ledger (arrival bigserial, n int, account text);
		CREATE TABLE report (n int, replay boolean);
		CREATE TABLE once (n int);
		CREATE TABLE poison AS SELECT 5 AS n`
	storyConfig = `
streams:
  payments: {atom: {url: %q, poll: 200ms}, aggregate: .payload.account}
  accounts: {}
  shipping: {}
  notices: {}
processors:
  ledger:
    streams: [payments]
    segments: 2
    on_error: dead-letter
    retry: {attempts: 1}
    setup: CREATE TABLE set_up_once ()
    handlers:
      - sql: SELECT 1 / (1 - count(*)) FROM poison WHERE n = @payload.n
      - sql: INSERT INTO ledger (n, account) VALUES (@payload.n, @payload.account)
  report:
    streams: [payments]
    segments: 2
    sequencing: {key: '.payload.account//"none"'}
    on_reset: TRUNCATE report
    handlers:
      - sql: INSERT INTO report VALUES (@payload.n, @replay)
      - {sql: INSERT INTO once VALUES (@payload.n), replay: false}
      - {publish: {stream: notices, type: '"unnamed"', payload: .payload.n}, replay: true}
      - {name: tell, publish: {stream: notices, type: '"named"', payload: .payload.n}, replay: true}`
	century = 100 * 365 * 24 * time.Hour
)

type (
	deposited struct{ Cents int }
	shipped   struct {
		Order, Parcel string
		Within        time.Duration
	}
	delivered struct{ Parcel string }
	delivery  struct{ Parcels []string }
)

func (deposited) EventType() string { return "deposited" }
func (shipped) EventType() string   { return "shipped" }
func (delivered) EventType() string { return "delivered" }

func (d deposited) Decide(int) ([]processord.Payload, error) { return []processord.Payload{d}, nil }

var accounts = aggregate.Definition[int]{
	Stream: "accounts",
	Evolve: []aggregate.Evolver[int]{aggregate.On(func(balance int, e deposited) int { return balance + e.Cents })},
}

var deliveries = saga.Definition[delivery]{
	Name:    "deliveries",
	Streams: []string{"shipping"},
	Handlers: []saga.Handler[delivery]{
		saga.StartOn("order", func(e *processord.Event[shipped]) string { return e.Payload.Order },
			func(_ context.Context, _ pgx.Tx, s *saga.Instance[delivery], e *processord.Event[shipped]) error {
				s.State.Parcels = append(s.State.Parcels, e.Payload.Parcel)
				s.Associate("parcel", e.Payload.Parcel)
				s.Schedule("overdue", e.Payload.Within)
				return nil
			}),
		saga.EndOn("parcel", func(e *processord.Event[delivered]) string { return e.Payload.Parcel },
			func(ctx context.Context, tx pgx.Tx, s *saga.Instance[delivery], _ *processord.Event[delivered]) error {
				return notify(ctx, tx, "arrived", s.State.Parcels)
			}),
		saga.OnDeadline("overdue", func(ctx context.Context, tx pgx.Tx, s *saga.Instance[delivery]) error {
			return notify(ctx, tx, "overdue", s.State.Parcels)
		}),
	},
}

func notify(ctx context.Context, tx pgx.Tx, eventType string, payload any) error {
	_, err := processord.Publish(ctx, tx, "notices", processord.Message{Type: eventType, Payload: payload})
	return err
}

func payBonus(ctx context.Context, tx pgx.Tx, e *processord.Event[rig.Event]) error {
	if err := accounts.Send(ctx, tx, e.Payload.Account, deposited{1}); err != nil {
		return err
	}
	return notify(ctx, tx, "bonus", e.Payload.N)
}

// startStory runs the application on a feed that holds so many events, over four accounts.
func startStory(t *testing.T, db *apptest.Cluster, events int) {
	feed := rig.NewFeed(4, 5)
	t.Cleanup(feed.Close)
	feed.Add(events)
	app := processord.New()
	aggregate.Register(app, accounts)
	saga.Register(app, deliveries)
	bonus := app.Processor("bonus", &processord.ProcessorOptions{
		Streams:    []string{"payments"},
		Sequencing: processord.ByKey("account", func(e *processord.Event[rig.Event]) (string, error) { return e.Payload.Account, nil }),
		OnReset:    func(context.Context, pgx.Tx, *processord.Reset) error { return nil },
	})
	processord.Handle(bonus, payBonus, &processord.HandlerOptions{Name: "pay", Types: []string{"paid"}})
	db.Start(app, fmt.Sprintf(storyConfig, feed.URL))
}

func deposit(db *apptest.Cluster, account string, cents int) (balance int) {
	ctx := db.App.Context(db.Context())
	db.Must(pgx.BeginFunc(ctx, db.Pool, func(tx pgx.Tx) (err error) {
		if err = accounts.Send(ctx, tx, account, deposited{cents}); err == nil {
			balance, err = accounts.Load(ctx, tx, account)
		}
		return err
	}))
	return balance
}

// writeStory leaves a stopped cluster in the middle of its work.
func writeStory(t *testing.T, db *apptest.Cluster) {
	ok := func(_ fmt.Stringer, err error) { t.Helper(); db.Must(err) }
	db.Rows(storyTables)
	startStory(t, db, 12)
	deposit(db, "ann", 100)
	deposit(db, "ann", 20)
	db.Publish("shipping", shipped{"order-1", "parcel-a", century}, shipped{"order-2", "parcel-b", 2 * century})
	db.Wait("report", "bonus", "deliveries")
	db.Await("SELECT count(*) FROM ledger", "10")
	db.Await("SELECT count(*) FROM processord.dead_letters", "2")
	db.Await("SELECT count(*) FROM processord.outbox", "0")
	ok(db.Control().Scale(db.Context(), &pb.ScaleRequest{Processor: "report", Segments: 3}))
	for _, name := range []string{"report", "bonus"} {
		ok(db.Control().Pause(db.Context(), &pb.PauseRequest{Processor: name}))
		ok(db.Control().Reset(db.Context(), &pb.ResetRequest{Processor: name, Confirmed: true}))
	}
	db.Must(db.App.Stop(db.Context()))
	db.Rows(`SELECT processord.publish('notices', 'left', NULL, '"in the outbox"')`)
}

// notSQL matches what only psql or a newer Postgres understands, and pg_dump's comments.
var notSQL = regexp.MustCompile(`(?m)^(--.*|\\(un)?restrict .*|SET transaction_timeout.*)\n+`)

func dump(t *testing.T, db *apptest.Cluster, file string) {
	command := exec.CommandContext(t.Context(), "pg_dump", "--no-owner", "--column-inserts", "--rows-per-insert=100", db.URL)
	command.Stderr = t.Output()
	text, err := command.Output()
	db.Must(err)
	db.Must(os.WriteFile(file, notSQL.ReplaceAll(text, nil), 0o600))
}
