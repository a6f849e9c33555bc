// Package cashier collects payment for each order that the waiter has served.
package cashier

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
//go:embed cashier.yaml
var Config string

type (
	// served is the waiter's event.
	served struct {
		Total int `json:"total"`
	}
	paid struct {
		Total int `json:"total"`
	}
)

func (served) EventType() string { return "order.served" }
func (paid) EventType() string   { return "bill.paid" }

// bill has the id of its order.
type bill struct{ paid bool }

var bills = aggregate.Definition[bill]{
	Stream: "bills",
	Evolve: []aggregate.Evolver[bill]{aggregate.On(func(bill, paid) bill { return bill{paid: true} })},
}

var errPaid = errors.New("the bill has been paid already")

type collect struct{ Total int }

func (c collect) Decide(b bill) ([]processord.Payload, error) {
	if b.paid {
		return nil, errPaid
	}
	return []processord.Payload{paid(c)}, nil
}

// New returns the service.
func New() *processord.App {
	app := processord.New()
	aggregate.Register(app, bills)
	till := app.Processor("till", &processord.ProcessorOptions{Streams: []string{"waiter"}})
	processord.Handle(till, charge, &processord.HandlerOptions{SkipReplays: true})
	return app
}

func charge(ctx context.Context, tx pgx.Tx, e *processord.Event[served]) error {
	err := bills.Send(ctx, tx, e.Aggregate, collect{Total: e.Payload.Total})
	if errors.Is(err, errPaid) {
		return processord.DeadLetter(err)
	}
	return err
}
