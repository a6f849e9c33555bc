package processord_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord"
	"github.com/processord/processord/internal/library/apptest"
	pb "github.com/processord/processord/proto/processord/v1"
)

type Paid struct {
	Account string `json:"account"`
	Cents   int    `json:"cents"`
}

func (Paid) EventType() string { return "paid" }

const (
	streams       = "streams: {payments: {}, receipts: {}}"
	balancesTable = "CREATE TABLE balances (account text PRIMARY KEY, cents int NOT NULL)"
)

var payments = []string{"payments"}

func addPayment(ctx context.Context, tx pgx.Tx, e *processord.Event[Paid]) error {
	_, err := tx.Exec(ctx, `
		INSERT INTO balances VALUES ($1, $2)
		ON CONFLICT (account) DO UPDATE SET cents = balances.cents + excluded.cents`, e.Payload.Account, e.Payload.Cents)
	return err
}

// A node inside an application, on that application's pool.
func Example() {
	db := apptest.Example() // an empty database
	defer db.Close()
	ctx := context.Background()

	app := processord.New()
	balances := app.Processor("balances", &processord.ProcessorOptions{Streams: []string{"payments"}, Setup: balancesTable})
	processord.Handle(balances, addPayment, nil)
	if err := app.Start(ctx, &processord.Options{Pool: db.Pool, Config: "streams: {payments: {}}"}); err != nil {
		panic(err)
	}
	defer func() { _ = app.Stop(ctx) }()

	err := pgx.BeginFunc(ctx, db.Pool, func(tx pgx.Tx) error {
		_, err := app.Publish(ctx, tx, "payments",
			processord.Message{Aggregate: "ann", Payload: Paid{Account: "ann", Cents: 250}},
			processord.Message{Aggregate: "ann", Payload: Paid{Account: "ann", Cents: 100}})
		return err
	})
	if err == nil {
		err = app.Wait(ctx, "balances")
	}
	fmt.Println(db.Rows("TABLE balances"), err)
	// Output: ann 350 <nil>
}

// A whole daemon, to be started as "balances run -c processord.yaml".
func ExampleApp_Main() {
	app := processord.New()
	balances := app.Processor("balances", &processord.ProcessorOptions{Streams: []string{"payments"}, Setup: balancesTable})
	processord.Handle(balances, addPayment, nil)
	app.Go(func(ctx context.Context) error {
		log.Print("joined the cluster")
		<-ctx.Done()
		return nil
	})
	app.Main()
}

func ExampleHandleBatch() {
	app := processord.New()
	archive := app.Processor("archive", &processord.ProcessorOptions{Streams: payments, Setup: "CREATE TABLE archive (account text, cents int)"})
	processord.HandleBatch(archive, func(ctx context.Context, tx pgx.Tx, events []*processord.Event[Paid]) error {
		rows := pgx.CopyFromSlice(len(events), func(i int) ([]any, error) {
			return []any{events[i].Payload.Account, events[i].Payload.Cents}, nil
		})
		_, err := tx.CopyFrom(ctx, pgx.Identifier{"archive"}, []string{"account", "cents"}, rows)
		return err
	}, nil)

	db := apptest.Example()
	defer db.Close()
	db.Start(app, streams)
	db.Publish("payments", Paid{"ann", 250}, Paid{"bob", 100})
	db.Wait("archive")
	fmt.Println(db.Rows("TABLE archive ORDER BY 1"))
	// Output: ann 250, bob 100
}

// A reset rebuilds the projection, and sends no mail again.
func Example_reset() {
	app := processord.New()
	balances := app.Processor("balances", &processord.ProcessorOptions{
		Streams: payments,
		Setup:   balancesTable,
		OnReset: func(ctx context.Context, tx pgx.Tx, reset *processord.Reset) error {
			fmt.Println("reset from position", reset.FromPosition)
			_, err := tx.Exec(ctx, "TRUNCATE balances")
			return err
		},
	})
	processord.Handle(balances, func(ctx context.Context, tx pgx.Tx, e *processord.Event[Paid]) error {
		fmt.Println("projecting; replay:", e.Replay)
		return addPayment(ctx, tx, e)
	}, nil)
	processord.Handle(balances, func(_ context.Context, _ pgx.Tx, e *processord.Event[Paid]) error {
		fmt.Println("mailing", e.Payload.Account)
		return nil
	}, &processord.HandlerOptions{Name: "mail", SkipReplays: true})

	db := apptest.Example()
	defer db.Close()
	db.Start(app, streams)
	db.Publish("payments", Paid{"ann", 250})
	db.Wait("balances")
	_, err := db.Control().Reset(context.Background(), &pb.ResetRequest{Processor: "balances"}) // processorctl reset balances
	db.Wait("balances")
	fmt.Println(db.Rows("TABLE balances"), err)
	// Output:
	// projecting; replay: false
	// mailing ann
	// reset from position 1
	// projecting; replay: true
	// ann 250 <nil>
}

func ExampleByKey() {
	app := processord.New()
	history := app.Processor("history", &processord.ProcessorOptions{
		Streams:    payments,
		Setup:      "CREATE TABLE history (n serial, account text, cents int)",
		Sequencing: processord.ByKey("account", func(e *processord.Event[Paid]) (string, error) { return e.Payload.Account, nil }),
	})
	processord.Handle(history, func(ctx context.Context, tx pgx.Tx, e *processord.Event[Paid]) error {
		_, err := tx.Exec(ctx, "INSERT INTO history (account, cents) VALUES ($1, $2)", e.Payload.Account, e.Payload.Cents)
		return err
	}, nil)

	db := apptest.Example()
	defer db.Close()
	db.Start(app, streams)
	db.Publish("payments", Paid{"ann", 1}, Paid{"bob", 2}, Paid{"ann", 3}, Paid{"bob", 4})
	db.Wait("history")
	fmt.Println(db.Rows("SELECT account, array_agg(cents ORDER BY n) FROM history GROUP BY 1 ORDER BY 1"))
	// Output: ann {1,3}, bob {2,4}
}

type PaidInEuros struct {
	Account string `json:"account"`
	Euros   int    `json:"euros"`
}

func (PaidInEuros) EventType() string { return "paid.v0" }

func ExampleCast() {
	app := processord.New()
	processord.Cast(app, "payments", func(old PaidInEuros) (Paid, error) { return Paid{old.Account, 100 * old.Euros}, nil })
	processord.Handle(app.Processor("balances", &processord.ProcessorOptions{Streams: payments, Setup: balancesTable}), addPayment, nil)

	db := apptest.Example()
	defer db.Close()
	db.Start(app, streams)
	db.Publish("payments", PaidInEuros{"ann", 2}, Paid{"ann", 50})
	db.Wait("balances")
	fmt.Println(db.Rows("TABLE balances"))
	// Output: ann 250
}

func ExampleAfterCommit() {
	app := processord.New()
	processord.Handle(app.Processor("hooks", &processord.ProcessorOptions{Streams: payments}),
		func(ctx context.Context, _ pgx.Tx, e *processord.Event[Paid]) error {
			fmt.Println("handling", e.Payload.Cents)
			if e.Payload.Cents < 1000 {
				return nil
			}
			processord.EndBatch(ctx)
			return errors.Join(
				processord.BeforeCommit(ctx, func(context.Context, pgx.Tx) error { fmt.Println("before the commit"); return nil }),
				processord.AfterCommit(ctx, func(context.Context) { fmt.Println("after the commit") }))
		}, nil)

	db := apptest.Example()
	defer db.Close()
	db.Start(app, streams)
	db.Publish("payments", Paid{"ann", 1}, Paid{"ann", 5000}, Paid{"ann", 2})
	db.Wait("hooks")
	// Output:
	// handling 1
	// handling 5000
	// before the commit
	// after the commit
	// handling 2
}

// An error handler tries once more, and then parks the event.
func Example_failure() {
	app := processord.New()
	bank := app.Processor("bank", &processord.ProcessorOptions{
		Streams: payments,
		OnError: func(_ context.Context, f *processord.Failure) error {
			if fmt.Printf("attempt %d: %v\n", f.Attempts, f.Err); f.Attempts < 2 {
				return processord.RetryAfter(f.Err, 10*time.Millisecond)
			}
			return processord.DeadLetter(f.Err)
		},
	})
	processord.Handle(bank, func(context.Context, pgx.Tx, *processord.Event[Paid]) error {
		return errors.New("the bank is closed")
	}, &processord.HandlerOptions{Name: "transfer"})

	db := apptest.Example()
	defer db.Close()
	db.Start(app, streams)
	db.Publish("payments", Paid{"ann", 250})
	db.Wait("bank")
	letters, err := db.Control().ListDeadLetters(context.Background(), &pb.ListDeadLettersRequest{Processor: "bank"})
	fmt.Println(len(letters.GetDeadLetters()), "parked", err)
	// Output:
	// attempt 1: handler transfer (go): the bank is closed
	// attempt 2: handler transfer (go): the bank is closed
	// 1 parked <nil>
}

func ExampleSkip() {
	app := processord.New()
	processord.Handle(app.Processor("balances", &processord.ProcessorOptions{Streams: payments, Setup: balancesTable}),
		func(ctx context.Context, tx pgx.Tx, e *processord.Event[Paid]) error {
			if e.Payload.Account == "" {
				return processord.Skip(errors.New("a payment without an account"))
			}
			return addPayment(ctx, tx, e)
		}, nil)

	db := apptest.Example()
	defer db.Close()
	db.Start(app, streams)
	db.Publish("payments", Paid{"", 1}, Paid{"ann", 250})
	db.Wait("balances")
	fmt.Println(db.Rows("TABLE balances"))
	// Output: ann 250
}
