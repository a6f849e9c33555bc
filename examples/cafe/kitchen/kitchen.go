// Package kitchen queues the waiter's orders, has its cook prepare them one at a time,
// and announces each that is ready.
package kitchen

import (
	"context"
	_ "embed"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord"
	"github.com/processord/processord/aggregate"
	"github.com/processord/processord/saga"
)

// Config is the service's configuration.
//
//go:embed kitchen.yaml
var Config string

// The kitchen has one queue and one cook.
const theQueue, theCook = "main", "chef"

// placed is the waiter's event.
type placed struct {
	Items []string `json:"items"`
}

func (placed) EventType() string { return "order.placed.v2" }

// prepared is the kitchen's one public event.
type prepared struct {
	Items []string `json:"items"`
}

func (prepared) EventType() string { return "order.prepared" }

// New returns the service, whose cook takes perItem for each item of an order.
func New(perItem time.Duration) *processord.App {
	app := processord.New()
	aggregate.Register(app, queues)
	aggregate.Register(app, cooks)
	saga.Register(app, preparation(perItem))
	processord.Handle(app.Processor("intake", nil), takeIn, &processord.HandlerOptions{SkipReplays: true})
	return app
}

func takeIn(ctx context.Context, tx pgx.Tx, e *processord.Event[placed]) error {
	return queues.Send(ctx, tx, theQueue, enqueue{Order: e.Aggregate, Items: e.Payload.Items})
}
