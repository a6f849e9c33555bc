// Package waiter takes orders, serves what the kitchen has prepared, and closes what has been paid.
package waiter

import (
	"context"
	_ "embed"
	"errors"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord"
	"github.com/processord/processord/aggregate"
)

// Config is the service's configuration.
//
//go:embed waiter.yaml
var Config string

// The waiter shares no code with the others. It declares as much of their events as it needs.
type (
	prepared struct{}
	paid     struct{}
)

func (prepared) EventType() string { return "order.prepared" }
func (paid) EventType() string     { return "bill.paid" }

// New returns the service, which takes orders over HTTP at addr.
func New(addr string) *processord.App {
	app := processord.New()
	aggregate.Register(app, orders)
	processord.Cast(app, "orders", upgrade)

	service := app.Processor("service", &processord.ProcessorOptions{Streams: []string{"kitchen", "cashier"}, OnError: parkRefusals})
	once := &processord.HandlerOptions{SkipReplays: true}
	processord.Handle(service, func(ctx context.Context, tx pgx.Tx, e *processord.Event[prepared]) error {
		return orders.Send(ctx, tx, e.Aggregate, serve{})
	}, once)
	processord.Handle(service, func(ctx context.Context, tx pgx.Tx, e *processord.Event[paid]) error {
		return orders.Send(ctx, tx, e.Aggregate, closeOrder{})
	}, once)

	app.Go(func(ctx context.Context) error { return listen(ctx, app, addr) })
	return app
}

// parkRefusals sets aside what no retry can cure, so that other orders go on.
func parkRefusals(_ context.Context, f *processord.Failure) error {
	if errors.Is(f.Err, errOutOfOrder) {
		return processord.DeadLetter(f.Err)
	}
	return nil
}
