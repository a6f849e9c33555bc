package processord_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/jackc/pgx/v5"

	"github.com/processord/processord"
	"github.com/processord/processord/internal/e2e/rig"
	"github.com/processord/processord/internal/library/apptest"
	"github.com/processord/processord/internal/pgtest"
	pb "github.com/processord/processord/proto/processord/v1"
)

func TestMistakesAreReportedAtTheStartByName(t *testing.T) {
	t.Parallel()
	app := processord.New()
	on := func(names ...string) *processord.ProcessorOptions {
		return &processord.ProcessorOptions{Streams: names}
	}
	for _, p := range []*processord.Processor{
		app.Processor("twice", on("payments")), app.Subscriber("twice", nil), app.Processor("lost", on("nowhere")),
		app.Processor("blind", nil), app.Processor("configured", nil), app.Processor("moved", on("receipts")),
		app.Processor("keyless", &processord.ProcessorOptions{Streams: payments, Sequencing: processord.ByKey[Paid]("", nil)}),
		app.Subscriber("remote", &processord.SubscriberOptions{Streams: []string{"feed"}}),
	} {
		processord.Handle(p, addPayment, nil)
	}
	processord.Handle(app.Processor("torn", &processord.ProcessorOptions{Sequencing: processord.Sequential()}), addPayment, nil)
	app.Processor("idle", on("payments"))
	app.Processor("adorned", &processord.ProcessorOptions{Sequencing: processord.Sequential()})
	odd := app.Processor("odd", on("payments"))
	processord.Handle(odd, addPayment, &processord.HandlerOptions{Name: "same"})
	processord.Handle(odd, addPayment, &processord.HandlerOptions{Name: "same"})
	processord.Handle(odd, func(context.Context, pgx.Tx, *processord.Event[time.Time]) error { return nil }, nil)
	processord.Cast(app, "elsewhere", func(PaidInEuros) (Paid, error) { return Paid{}, nil })
	err := app.Start(t.Context(), &processord.Options{Config: `
database: {url: "postgres://` + rig.FreeAddress() + `/none"}
streams: {payments: {}, receipts: {}, feed: {atom: {url: "http://` + rig.FreeAddress() + `/"}}}
processors:
  configured: {streams: [payments], handlers: [{sql: SELECT 1}]}
  adorned: {streams: [payments], handlers: [{sql: SELECT 1}]}
  moved: {streams: [payments]}
  torn: {streams: [payments], sequencing: per-aggregate}
  forgotten: {streams: [payments]}`})
	for _, want := range []string{
		"subscriber twice: the name is registered twice",
		`processor lost: unknown stream "nowhere"`,
		"processor blind: it reads no stream",
		"processor configured: it has handlers in the configuration",
		"processor adorned: it has handlers in the configuration",
		"processor moved: it reads [receipts] in code and [payments] in the configuration",
		"processor torn: it has a sequencing policy both in code and in the configuration",
		"processor keyless: its sequencing key needs a name",
		"subscriber remote: stream feed has a source",
		"processor idle: it has no handler",
		"processor forgotten: it has no handler",
		"processor odd: two handlers are named same",
		"processor odd: the handler for time.Time names no event type",
		`unknown stream "elsewhere"`,
	} {
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("the error lacks %q:\n%v", want, err)
		}
	}
}

func TestARollingDeployMayAddAHandlerOrMoveAProcessorIntoCode(t *testing.T) {
	t.Parallel()
	db := apptest.New(t)
	db.Rows(balancesTable)
	db.Start(processord.New(), streams+`
processors: {p: {streams: [payments], handlers: [{sql: "INSERT INTO balances VALUES (@payload.account, 7)"}]}}`)
	db.Publish("payments", Paid{"sql", 1})
	db.Wait("p")
	for count := 1; count <= 2; count++ {
		old, app := db.App, processord.New()
		p := app.Processor("p", nil)
		for range count {
			processord.Handle(p, addPayment, nil)
		}
		db.Start(app, streams+"\nprocessors: {p: {streams: [payments]}}")
		db.Await("SELECT count(DISTINCT owner) FROM processord.tokens WHERE session <> 0", "2")
		db.Must(old.Stop(db.Context()))
		db.Publish("payments", Paid{fmt.Sprint("go-", count), 1})
		db.Wait("p")
	}
	db.Expect("TABLE balances ORDER BY 1", "go-1 1, go-2 2, sql 7")
}

func TestStartGivesUpWithItsContextAndSaysWhy(t *testing.T) {
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
	defer cancel()
	app := processord.New()
	err := app.Start(ctx, &processord.Options{Config: streams + "\ndatabase: {url: 'postgres://" + rig.FreeAddress() + "/none'}", Logger: hclog.NewNullLogger()})
	if !errors.Is(err, context.DeadlineExceeded) || !strings.Contains(err.Error(), "not ready") {
		t.Errorf("Start gave %v", err)
	}
	<-app.Stopped()
}

func TestAFailingCompanionStopsTheNode(t *testing.T) {
	t.Parallel()
	db, app := apptest.New(t), processord.New()
	started, broken := make(chan struct{}), errors.New("broken")
	app.Go(func(context.Context) error { <-started; return broken })
	db.Must(app.Start(db.Context(), &processord.Options{Config: streams, Pool: db.Pool}))
	close(started)
	<-app.Stopped()
	if err := app.Stop(db.Context()); !errors.Is(err, broken) {
		t.Errorf("Stop gave %v", err)
	}
	db.Expect("SELECT count(*) FROM processord.nodes", "0")
}

func TestAnApplicationsPoolMayHaveAnyQueryMode(t *testing.T) {
	t.Parallel()
	for _, mode := range []string{"cache_describe", "describe_exec", "exec", "simple_protocol&description_cache_capacity=0"} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			db, app := apptest.New(t), processord.New()
			db.Connect("&default_query_exec_mode=" + mode)
			processord.Handle(app.Processor("p", &processord.ProcessorOptions{Streams: payments, Setup: balancesTable}), addPayment, nil)
			db.Start(app, streams)
			db.Publish("payments", Paid{"ann", 1}, Paid{"ann", 2})
			db.Wait("p")
			db.Expect("TABLE balances", "ann 3")
			_, err := db.Control().Scale(db.Context(), &pb.ScaleRequest{Processor: "p", Segments: 2})
			db.Must(err)
			_, err = db.Control().Reset(db.Context(), &pb.ResetRequest{Processor: "p"})
			db.Must(err)
			db.Wait("p")
			db.Expect("TABLE balances", "ann 6")
		})
	}
}

func TestPublishingNeedsALiveTransactionAndAnApp(t *testing.T) {
	t.Parallel()
	db, app := apptest.New(t), processord.New()
	db.Start(app, streams)
	ctx, m := db.Context(), processord.Message{Payload: Paid{}}
	tx, err := db.Pool.Begin(ctx)
	db.Must(err)
	expect := func(want string) func([]string, error) {
		return func(_ []string, err error) {
			if !strings.Contains(fmt.Sprint(err), want) {
				t.Errorf("got %v, want %q in it", err, want)
			}
		}
	}
	expect("belongs to no app")(processord.Publish(ctx, tx, "payments", m))
	expect("has not been started")(processord.New().Publish(ctx, tx, "payments", m))
	expect("event 2 of 2: invalid event: it has no type")(app.Publish(ctx, tx, "payments", m, processord.Message{Payload: 1}))
	expect("unsupported type")(app.Publish(ctx, tx, "payments", processord.Message{Type: "t", Payload: t.Name}))
	db.Must(tx.Commit(ctx))
	expect("tx is closed")(app.Publish(ctx, tx, "payments", m))
	db.Expect("SELECT FROM processord.outbox UNION ALL SELECT FROM processord.log", "")
	expect("within a handler or another Transact")(nil, app.Transact(ctx, func(ctx context.Context, _ pgx.Tx) error { return app.Transact(ctx, nil) }))
}

func TestAnAsynchronousSubscriberGetsOnlyWhatWasCommittedAndInOrder(t *testing.T) {
	t.Parallel()
	db, app := apptest.New(t), processord.New()
	processord.Handle(app.Subscriber("s", &processord.SubscriberOptions{Streams: payments, Async: true}),
		func(ctx context.Context, tx pgx.Tx, e *processord.Event[Paid]) error {
			if e.Payload.Cents == 5 {
				panic("only logged")
			}
			_, err := tx.Exec(ctx, "INSERT INTO heard (cents) VALUES ($1)", e.Payload.Cents)
			return err
		}, nil)
	db.Rows("CREATE TABLE heard (n serial, cents int)")
	db.Start(app, streams)
	ctx, undo := db.Context(), errors.New("undo")
	publish := func(tx pgx.Tx, cents int) {
		_, err := app.Publish(ctx, tx, "payments", processord.Message{Payload: Paid{Cents: cents}})
		db.Must(err)
	}
	_ = pgx.BeginFunc(ctx, db.Pool, func(tx pgx.Tx) error { publish(tx, 1); return undo })
	db.Must(pgx.BeginFunc(ctx, db.Pool, func(tx pgx.Tx) error {
		_ = pgx.BeginFunc(ctx, tx, func(tx pgx.Tx) error { publish(tx, 2); return undo })
		publish(tx, 4)
		db.Publish("payments", Paid{Cents: 3})
		db.Await("SELECT cents FROM heard", "3")
		return nil
	}))
	db.Publish("payments", Paid{Cents: 5}, Paid{Cents: 6})
	db.Must(app.Stop(ctx))
	db.Expect("SELECT cents FROM heard ORDER BY n", "3, 4, 6")
}

func TestSubscribersThatPublishInALoopAreStopped(t *testing.T) {
	t.Parallel()
	db, app := apptest.New(t), processord.New()
	again := func(ctx context.Context, tx pgx.Tx) error {
		_, err := processord.Publish(ctx, tx, "payments", processord.Message{Type: "echo"})
		return err
	}
	processord.Handle(app.Subscriber("echo", &processord.SubscriberOptions{Streams: payments}),
		func(ctx context.Context, tx pgx.Tx, _ *processord.RawEvent) error { return again(ctx, tx) }, nil)
	db.Start(app, streams)
	if err := app.Transact(db.Context(), again); !strings.Contains(fmt.Sprint(err), "in a loop") {
		t.Errorf("got %v", err)
	}
}

func TestRenamingAKeyFunctionIsANewFingerprint(t *testing.T) {
	t.Parallel()
	db := apptest.New(t)
	for _, name := range []string{"account", "account/2"} {
		app := processord.New()
		key := processord.ByKey(name, func(e *processord.Event[Paid]) (string, error) { return name + e.Payload.Account, nil })
		processord.Handle(app.Processor("p", &processord.ProcessorOptions{Streams: payments, Setup: balancesTable, Sequencing: key}), addPayment, nil)
		db.Start(app, streams)
		db.Await("SELECT fingerprint->>'key' FROM processord.processors", "function "+name)
		db.Publish("payments", Paid{"ann", 1}, Paid{"bob", 2})
		db.Wait("p")
	}
	db.Expect("TABLE balances ORDER BY 1", "ann 2, bob 4")
}

func TestGoHandlersRunBehindAPooler(t *testing.T) {
	t.Parallel()
	db, app := apptest.New(t), processord.New()
	processord.Handle(app.Processor("p", &processord.ProcessorOptions{Streams: payments, Setup: balancesTable}), addPayment, nil)
	db.URL = pgtest.PgBouncer(t, db.URL)
	db.Connect("&default_query_exec_mode=exec")
	db.Must(app.Start(db.Context(), &processord.Options{Pool: db.Pool, Config: streams + "\ndatabase: {pooler: true}"}))
	defer func() { db.Must(app.Stop(db.Context())) }()
	db.App = app
	for range 3 {
		db.Publish("payments", processord.Message{Aggregate: "ann", Payload: Paid{"ann", 1}}, processord.Message{Aggregate: "bob", Payload: Paid{"bob", 2}})
		db.Wait("p")
	}
	db.Expect("TABLE balances ORDER BY 1", "ann 3, bob 6")
}
