package processord_test

import (
	"context"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord"
	"github.com/processord/processord/internal/library/apptest"
)

// A dead letter shows which events share its key: they queue behind it.
func TestEachSequencingPolicyOrdersTheEventsThatItSays(t *testing.T) {
	t.Parallel()
	db, app := apptest.New(t), processord.New()
	for name, policy := range map[string]processord.Sequencing{
		"full-concurrency": processord.FullConcurrency(),
		"per-aggregate":    processord.PerAggregate(),
		"sequential":       processord.Sequential(),
	} {
		processord.Handle(app.Processor(name, &processord.ProcessorOptions{Streams: payments, Sequencing: policy}),
			func(_ context.Context, _ pgx.Tx, e *processord.RawEvent) error {
				if e.Type == "bad" {
					return processord.DeadLetter(nil)
				}
				return nil
			}, nil)
	}
	db.Start(app, "streams: {payments: {}}")
	db.Publish("payments",
		processord.Message{Type: "bad", Aggregate: "ann"}, processord.Message{Type: "good", Aggregate: "bob"},
		processord.Message{Type: "good", Aggregate: "ann"}, processord.Message{Type: "good"},
		processord.Message{Type: "bad"}, processord.Message{Type: "good"})
	db.Wait("full-concurrency", "per-aggregate", "sequential")
	db.Expect(`
		SELECT name, array_agg(position ORDER BY position)
		FROM processord.dead_letters JOIN processord.processors p ON p.id = processor GROUP BY 1 ORDER BY 1`,
		"full-concurrency {1,5}, per-aggregate {1,3,5,6}, sequential {1,2,3,4,5,6}")
}
