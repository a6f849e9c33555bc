// This daemon is built in a module of its own, so it can reach only the public packages.
package main

import (
	"context"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord"
	_ "github.com/processord/processord/aggregate/aggregatetest"
	_ "github.com/processord/processord/saga/sagatest"
)

type paid struct{ N, Amount int }

func (paid) EventType() string { return "paid" }

func main() {
	app := processord.New()
	ledger := app.Processor("ledger", &processord.ProcessorOptions{
		Streams: []string{"payments"},
		Setup:   "CREATE TABLE ledger (n int, replay boolean)",
		OnReset: func(ctx context.Context, tx pgx.Tx, _ *processord.Reset) error {
			_, err := tx.Exec(ctx, "TRUNCATE ledger")
			return err
		},
	})
	processord.Handle(ledger, func(ctx context.Context, tx pgx.Tx, e *processord.Event[paid]) error {
		_, err := tx.Exec(ctx, "INSERT INTO ledger VALUES ($1, $2)", e.Payload.N, e.Replay)
		return err
	}, nil)
	app.Main()
}
