package saga_test

import (
	"context"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord"
	"github.com/processord/processord/aggregate"
	"github.com/processord/processord/saga"
	"github.com/processord/processord/saga/sagatest"
)

func TestTheFixtureGivesHandlersItsAggregatesAndItsClock(t *testing.T) {
	t.Parallel()
	type visit struct {
		Pokes int
		At    time.Time
	}
	counters := aggregate.Definition[int]{
		Stream: "counters", Evolve: []aggregate.Evolver[int]{aggregate.On(func(n int, _ poke) int { return n + 1 })},
	}
	f := sagatest.New(t, saga.Definition[visit]{Name: "visits", Handlers: []saga.Handler[visit]{
		saga.StartOn("counter", saga.ByAggregate[open],
			func(ctx context.Context, tx pgx.Tx, s *saga.Instance[visit], e *processord.Event[open]) (err error) {
				s.State.At = s.Now()
				s.State.Pokes, err = counters.Load(ctx, tx, e.Aggregate)
				return err
			}),
	}}).
		GivenAggregate("counters", "a", poke{}, poke{}).GivenAggregate("counters", "b", poke{}).GivenAggregate("others", "a", poke{}).
		WhenTimePasses(time.Hour).
		When(processord.Message{Aggregate: "a", Payload: open{}}, open{Name: "without an aggregate"}).ThenActive(1)
	now := time.Date(2000, time.January, 1, 1, 0, 0, 0, time.UTC)
	if got := f.States("counter", "a"); len(got) != 1 || got[0].Pokes != 2 || !got[0].At.Equal(now) || !f.Now().Equal(now) {
		t.Errorf("the states are %v at %s, want one with 2 pokes at %s", got, f.Now(), now)
	}
}
