package processord_test

import (
	"context"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord"
	"github.com/processord/processord/internal/library/apptest"
)

// What a handler publishes says where it came from.
func ExamplePublish() {
	app := processord.New()
	app.Correlate("tenant")
	processord.Handle(app.Processor("receipts", &processord.ProcessorOptions{Streams: payments}),
		func(ctx context.Context, tx pgx.Tx, e *processord.Event[Paid]) error {
			_, err := processord.Publish(ctx, tx, "receipts", processord.Message{Type: "receipt", Payload: e.Payload.Cents})
			return err
		}, nil)
	processord.Handle(app.Processor("printer", &processord.ProcessorOptions{Streams: []string{"receipts"}}),
		func(_ context.Context, _ pgx.Tx, e *processord.RawEvent) error {
			fmt.Printf("%s %s %s\n", e.Type, e.Payload, e.Metadata)
			return nil
		}, nil)

	db := apptest.Example()
	defer db.Close()
	db.Start(app, streams)
	db.Publish("payments", processord.Message{ID: "p1", Payload: Paid{"ann", 250}, Metadata: map[string]any{"tenant": "north", "card": "private"}})
	db.Wait("receipts", "printer")
	// Output: receipt 250 {"causation_id":"p1","correlation_id":"p1","tenant":"north"}
}

// A subscriber's table is never behind, and its constraint keeps an event out of the log.
func ExampleApp_Subscriber() {
	app := processord.New()
	processord.Handle(app.Subscriber("balances", &processord.SubscriberOptions{Streams: payments}), addPayment, nil)

	db := apptest.Example()
	defer db.Close()
	db.Rows("CREATE TABLE balances (account text PRIMARY KEY, cents int CONSTRAINT covered CHECK (cents >= 0))")
	db.Start(app, streams)
	for _, cents := range []int{250, -300} {
		err := app.Transact(context.Background(), func(ctx context.Context, tx pgx.Tx) error {
			_, err := processord.Publish(ctx, tx, "payments", processord.Message{Payload: Paid{"ann", cents}})
			return err
		})
		fmt.Println(db.Rows("TABLE balances"), "refused:", err != nil)
	}
	// Output:
	// ann 250 refused: false
	// ann 250 refused: true
}

func ExampleApp_Subscriber_async() {
	app, heard := processord.New(), make(chan int)
	bell := app.Subscriber("bell", &processord.SubscriberOptions{Streams: payments, Async: true, Sequencing: processord.Sequential()})
	processord.Handle(bell, func(_ context.Context, _ pgx.Tx, e *processord.Event[Paid]) error {
		heard <- e.Payload.Cents
		return nil
	}, nil)

	db := apptest.Example()
	defer db.Close()
	db.Start(app, streams)
	db.Publish("payments", Paid{"ann", 1}, Paid{"bob", 2})
	fmt.Println(<-heard, <-heard)
	// Output: 1 2
}

func ExampleApp_InterceptHandlers() {
	app := processord.New()
	app.InterceptHandlers(func(ctx context.Context, call *processord.Call, next func(context.Context) error) error {
		if call.Events[0].Aggregate == "test-account" {
			fmt.Println("blocked", call.Events[0].ID)
			return nil
		}
		err := next(ctx)
		fmt.Println(call.Processor, "handled", call.Events[0].ID, err)
		return err
	})
	processord.Handle(app.Processor("balances", &processord.ProcessorOptions{
		Streams: payments, Setup: balancesTable, Sequencing: processord.Sequential(),
	}), addPayment, nil)

	db := apptest.Example()
	defer db.Close()
	db.Start(app, streams)
	db.Publish("payments",
		processord.Message{ID: "p1", Aggregate: "test-account", Payload: Paid{"test-account", 1}},
		processord.Message{ID: "p2", Aggregate: "ann", Payload: Paid{"ann", 250}})
	db.Wait("balances")
	fmt.Println(db.Rows("TABLE balances"))
	// Output:
	// blocked p1
	// balances handled p2 <nil>
	// ann 250
}

func ExampleApp_InterceptDispatch() {
	app := processord.New()
	app.InterceptDispatch(func(_ context.Context, _ string, m *processord.Message) error {
		if m.Aggregate == "" {
			return errors.New("every event needs an aggregate")
		}
		m.Metadata["service"] = "shop"
		return nil
	})

	db := apptest.Example()
	defer db.Close()
	db.Start(app, streams)
	for _, aggregate := range []string{"", "ann"} {
		fmt.Println(app.Transact(context.Background(), func(ctx context.Context, tx pgx.Tx) error {
			_, err := processord.Publish(ctx, tx, "payments", processord.Message{Aggregate: aggregate, Payload: Paid{"ann", 250}})
			return err
		}))
	}
	db.Await("SELECT count(*) FROM processord.events", "1")
	fmt.Println(db.Rows("SELECT metadata FROM processord.events"))
	// Output:
	// publish to payments: every event needs an aggregate
	// <nil>
	// {"service": "shop"}
}
