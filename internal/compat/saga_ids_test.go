package compat

import (
	"context"
	"errors"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord"
	"github.com/processord/processord/aggregate"
	"github.com/processord/processord/internal/library/apptest"
	"github.com/processord/processord/saga"
)

func TestTheIDsThatASagaDerivesNeverChange(t *testing.T) {
	t.Parallel()
	db, app := apptest.New(t), processord.New()
	remind := func(ctx context.Context, tx pgx.Tx, _ *saga.Instance[int]) error {
		return notify(ctx, tx, "reminded", nil)
	}
	aggregate.Register(app, accounts)
	saga.Register(app, saga.Definition[int]{Name: "refunds", Streams: []string{"shipping"}, Handlers: []saga.Handler[int]{
		saga.StartOn("order", saga.ByAggregate[shipped],
			func(ctx context.Context, tx pgx.Tx, s *saga.Instance[int], _ *processord.Event[shipped]) error {
				s.Schedule("soon", 0)
				s.Schedule("late", century)
				return errors.Join(notify(ctx, tx, "begun", nil), accounts.Send(ctx, tx, "ann", deposited{1}))
			}),
		saga.OnDeadline("soon", remind),
		saga.OnDeadline("late", remind),
	}})
	db.Start(app, "streams: {shipping: {}, notices: {}, accounts: {}}")
	db.Publish("shipping", processord.Message{ID: "shipped-1", Aggregate: "order-1", Payload: shipped{}})
	db.Await("SELECT count(*) FROM processord.events", "4")
	for query, want := range map[string]string{
		"association FROM processord.saga_associations":      "a5d0a0a8-2db3-2f89-4252-460fb49db514",
		"id FROM processord.saga_instances":                  "urn:uuid:a5d0a0a8-2db3-8f89-8252-460fb49db514",
		"id FROM processord.saga_deadlines":                  "urn:uuid:7187248a-9736-8229-ae0c-b192ea9fa88f",
		"id_hash FROM processord.aggregates":                 "d06744c2-d74c-535d-eb1d-97be6686e316",
		"id FROM processord.events WHERE type = 'begun'":     "urn:uuid:33d28b5a-d07c-8546-8e52-64b558a40a80",
		"id FROM processord.events WHERE type = 'deposited'": "urn:uuid:81635e54-91f3-8c59-9b5a-784d0d6e0252",
		"id FROM processord.events WHERE type = 'reminded'":  "urn:uuid:3f8fd6c6-ee27-851e-82f1-f4d865ac0c48",
	} {
		db.Expect("SELECT "+query, want)
	}
}
