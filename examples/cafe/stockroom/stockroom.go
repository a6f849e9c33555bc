// Package stockroom takes what the kitchen has used off its shelves, and refills those that run out.
package stockroom

import (
	"context"
	_ "embed"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord"
	"github.com/processord/processord/aggregate"
)

// Config is the service's configuration.
//
//go:embed stockroom.yaml
var Config string

const portionsPerCrate = 12

type (
	// prepared is the kitchen's event.
	prepared struct {
		Items []string `json:"items"`
	}
	taken struct {
		Order string `json:"order"`
	}
	restocked struct {
		Portions int `json:"portions"`
	}
)

func (prepared) EventType() string  { return "order.prepared" }
func (taken) EventType() string     { return "shelf.taken" }
func (restocked) EventType() string { return "shelf.restocked" }

// shelf counts the portions of one item.
type shelf int

var shelves = aggregate.Definition[shelf]{
	Stream: "shelves",
	Evolve: []aggregate.Evolver[shelf]{
		aggregate.On(func(s shelf, _ taken) shelf { return s - 1 }),
		aggregate.On(func(s shelf, e restocked) shelf { return s + shelf(e.Portions) }),
	},
}

type take struct{ Order string }

func (c take) Decide(s shelf) ([]processord.Payload, error) {
	if s == 0 {
		return []processord.Payload{restocked{Portions: portionsPerCrate}, taken(c)}, nil
	}
	return []processord.Payload{taken(c)}, nil
}

// New returns the service.
func New() *processord.App {
	app := processord.New()
	aggregate.Register(app, shelves)
	processord.Handle(app.Processor("usage", nil), account, &processord.HandlerOptions{SkipReplays: true})
	return app
}

func account(ctx context.Context, tx pgx.Tx, e *processord.Event[prepared]) error {
	for _, item := range e.Payload.Items {
		if err := shelves.Send(ctx, tx, item, take{Order: e.Aggregate}); err != nil {
			return err
		}
	}
	return nil
}
