package saga_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/processord/processord"
	"github.com/processord/processord/internal/library/apptest"
	"github.com/processord/processord/internal/pgtest"
	pb "github.com/processord/processord/proto/processord/v1"
	"github.com/processord/processord/saga"
	"github.com/processord/processord/saga/sagatest"
)

func TestOnThreeNodesAnInstanceWithTwoAssociationsNeverRunsTwiceAtOnce(t *testing.T) {
	t.Parallel()
	const instances, rounds = 24, 8
	var (
		running sync.Map
		used    [3]atomic.Bool
	)
	db := newCluster(t)
	for node := range used {
		db.Connect("&default_query_exec_mode=" + []string{"cache_statement", "exec", "simple_protocol"}[node])
		startProbe(db, func(s *saga.Instance[trail], _ action) error {
			used[node].Store(true)
			if _, twice := running.LoadOrStore(s.ID, true); twice {
				t.Errorf("instance %s runs twice at once", s.State.Name)
			}
			time.Sleep(time.Millisecond)
			running.Delete(s.ID)
			return nil
		})
	}
	db.Await("SELECT count(DISTINCT owner) FROM processord.tokens WHERE session <> 0", "3")
	var events []processord.Payload
	for i := range instances {
		events = append(events, open{fmt.Sprint("order-", i), action{Note: "0", Join: fmt.Sprint("parcel-", i)}})
	}
	db.Publish("in", events...)
	db.Wait("probe")
	want := "0"
	for round := 1; round <= rounds; round++ {
		events = nil
		for i := range instances {
			events = append(events,
				poke{fmt.Sprint("order-", i), action{Note: fmt.Sprint("o", round)}}, poke{fmt.Sprint("parcel-", i), action{Note: fmt.Sprint("p", round)}})
		}
		db.Publish("in", events...)
		want += fmt.Sprintf(".o%d.p%[1]d", round)
		if segments := map[int]int32{3: 12, 6: 3}[round]; segments > 0 {
			_, err := db.Control().Scale(db.Context(), &pb.ScaleRequest{Processor: "probe", Segments: segments})
			db.Must(err)
		}
	}
	db.Wait("probe")
	db.Expect("SELECT trail, count(*) FROM ("+trails+") t GROUP BY 1", fmt.Sprint(want, " ", instances))
	db.Expect("SELECT count(*) FROM steps", strconv.Itoa(instances*(1+2*rounds)))
	for node := range used {
		if !used[node].Load() {
			t.Errorf("node %d ran no instance", node+1)
		}
	}
}

// The same story is told to Postgres and to the fixture.
func TestEventsReachTheInstancesThatTheyAreAssociatedWith(t *testing.T) {
	t.Parallel()
	story := []processord.Payload{
		poke{"a", action{Note: "too early"}},
		open{"", action{Note: "no value"}},
		open{"a", action{Note: "1", Join: "all"}},
		open{"a", action{Note: "2", Join: "b"}},
		open{"b", action{Note: "3", Join: "all"}}, // also reaches a
		poke{"a", action{Note: "4", Leave: "b"}},
		poke{"b", action{Note: "5"}},
		open{"c", action{Note: "6", Join: "all"}},
		poke{"c", action{Note: "7", End: true}},
		poke{"all", action{Note: "8", SkipIn: "a"}},
		open{"c", action{Note: "9"}},
		open{"d", action{Note: "skipped", SkipIn: "d"}},
		poke{"all", action{Note: "10"}},
	}
	const want = "a 1.2.3.4.10, b 3.5.8.10, c 9"
	for _, segments := range []int32{1, 8} {
		db := newCluster(t)
		startProbe(db, nil)
		_, err := db.Control().Scale(db.Context(), &pb.ScaleRequest{Processor: "probe", Segments: segments})
		db.Must(err)
		db.Publish("in", story...)
		db.Wait("probe")
		db.Expect(trails, want)
		db.Expect("SELECT count(*) FROM processord.saga_instances", "3")
	}
	f := sagatest.New(t, probe(nil)).When(story...).ThenActive(3)
	var got []string
	for _, name := range []string{"a", "b", "c", "d"} {
		for _, state := range f.States("tag", name) {
			got = append(got, state.Name+" "+strings.Join(state.Notes, "."))
		}
	}
	if strings.Join(got, ", ") != want {
		t.Errorf("the fixture has %q, want %s", got, want)
	}
}

func TestOneEventReachesManyInstancesAndAResetReplaysNothing(t *testing.T) {
	t.Parallel()
	db := newCluster(t)
	startProbe(db, nil)
	_, err := db.Control().Scale(db.Context(), &pb.ScaleRequest{Processor: "probe", Segments: 1})
	db.Must(err)
	var events []processord.Payload
	for i := range 40 {
		events = append(events, open{strconv.Itoa(i), action{Note: "a", Join: "all"}})
	}
	db.Publish("in", append(events, poke{"all", action{Note: "b"}}, poke{"nobody", action{}})...)
	db.Wait("probe")
	if _, err := db.Control().Reset(db.Context(), &pb.ResetRequest{Processor: "probe", Confirmed: true}); !strings.Contains(fmt.Sprint(err), "probe is a saga") {
		t.Errorf("the reset gave %v", err)
	}
	db.Wait("probe")
	db.Expect("SELECT trail, count(*) FROM steps GROUP BY 1 ORDER BY 1", "a 40, a.b 40")
	db.Expect("SELECT handled FROM processord.tokens", "41")
}

func TestDeadlinesSurviveARestartAndFireOnceInTheirPlace(t *testing.T) {
	t.Parallel()
	db := newCluster(t)
	startProbe(db, nil)
	db.Publish("in",
		processord.Message{ID: "first", Payload: open{"a", action{Note: "set", Alarm: time.Hour}}},
		open{"cancelled", action{Note: "set", Alarm: time.Hour}}, open{"ended", action{Note: "set", Alarm: time.Hour}},
		open{"moved", action{Note: "set", Alarm: time.Hour}})
	db.Wait("probe")
	db.Must(db.App.Stop(db.Context()))

	// While no node runs the saga, events come, the hour passes, and more events come.
	db.Start(processord.New(), "streams: {in: {}, out: {}}")
	db.Publish("in", poke{"a", action{Note: "before"}}, poke{"cancelled", action{Note: "off", Cancel: true}},
		poke{"ended", action{Note: "end", End: true}}, poke{"moved", action{Note: "later", Alarm: time.Hour}})
	db.Await("SELECT count(*) FROM processord.events", "8")
	db.Rows("UPDATE processord.saga_deadlines SET due = clock_timestamp()")
	db.Publish("in", poke{"a", action{Note: "after"}})
	db.Await("SELECT count(*) FROM processord.events", "9")

	for range 2 {
		startProbe(db, nil)
		db.Wait("probe")
	}
	db.Expect(trails, "a set.before.rang.after, cancelled set.off, ended set.end, moved set.later")
	db.Expect("SELECT count(*) FROM processord.saga_deadlines", "1")
	db.Await("SELECT aggregate, metadata->>'correlation_id' FROM processord.events WHERE stream = 'out'", "a first")
}

func TestNoEventOvertakesADeadlineWhoseFiringTheDatabaseHasLost(t *testing.T) {
	t.Parallel()
	db := newCluster(t)
	startProbe(db, nil)
	db.Publish("in", open{"a", action{Note: "set", Alarm: time.Hour}})
	db.Wait("probe")
	db.Must(db.App.Stop(db.Context()))
	db.Rows("UPDATE processord.saga_deadlines SET due = clock_timestamp()")
	for _, table := range []string{"saga_deadlines", "saga_instances", "tokens"} {
		db.Rows("CREATE TABLE replica_" + table + " AS TABLE processord." + table)
	}
	startProbe(db, nil)
	db.Publish("in", poke{"nobody", action{}})
	db.Wait("probe")
	db.Expect(trails, "a set.rang")

	db.Rows(`WITH deadlines AS (INSERT INTO processord.saga_deadlines TABLE replica_saga_deadlines),
		instances AS (UPDATE processord.saga_instances SET state = (SELECT state FROM replica_saga_instances))
		UPDATE processord.tokens t SET handled = r.handled FROM replica_tokens r WHERE r.segment = t.segment`)
	db.Publish("in", poke{"a", action{Note: "after"}})
	db.Wait("probe")
	db.Expect(trails, "a set.rang.after")
}

func segmentErrors(db *apptest.Cluster) (text string) {
	status, err := db.Control().Status(db.Context(), &pb.StatusRequest{})
	db.Must(err)
	for _, s := range status.GetProcessors()[0].GetSegments() {
		text += s.GetError()
	}
	return text
}

func TestAFailingDeadlineShowsInTheStatusAndHoldsLaterEventsBack(t *testing.T) {
	t.Parallel()
	var calmed, cured atomic.Bool
	db := newCluster(t)
	startProbe(db, func(_ *saga.Instance[trail], a action) error {
		if a.Note == "rang" && !calmed.Load() {
			return &pgconn.PgError{Code: "53100", Message: "the disk is full"}
		}
		if a.Note == "rang" && !cured.Load() {
			panic("the bell is broken")
		}
		return nil
	})
	db.Publish("in", open{"a", action{Note: "set", Alarm: 150 * time.Millisecond}})
	pgtest.Eventually(t, "the status shows trouble that lasts", func() bool { return strings.Contains(segmentErrors(db), "the disk is full") })
	calmed.Store(true)
	pgtest.Eventually(t, "the status shows the failure", func() bool { return strings.Contains(segmentErrors(db), "the bell is broken") })
	db.Publish("in", poke{"a", action{Note: "after"}})
	db.Await("SELECT count(*) FROM processord.events", "2")
	db.Await("SELECT max(attempts) > 4 FROM processord.tokens", "t")
	db.Expect(trails, "a set")
	cured.Store(true)
	db.Wait("probe")
	db.Expect("SELECT trail FROM steps ORDER BY n", "set, set.rang, set.rang.after")
	if text := segmentErrors(db); text != "" {
		t.Errorf("the status still says %s", text)
	}
}

func TestADeadlineDoesNotFireEarly(t *testing.T) {
	t.Parallel()
	var times []time.Time
	db := newCluster(t)
	done := make(chan struct{})
	startProbe(db, func(s *saga.Instance[trail], a action) error {
		if times = append(times, s.Now()); a.Note == "rang" {
			close(done)
		}
		return nil
	})
	db.Publish("in", open{"a", action{Alarm: 300 * time.Millisecond}})
	if <-done; times[1].Sub(times[0]) < 300*time.Millisecond {
		t.Errorf("it fired after %s", times[1].Sub(times[0]))
	}
}

func TestAnInterceptorCanTakeASagaPastAnEventThatDoesNotFit(t *testing.T) {
	t.Parallel()
	db, app := newCluster(t), processord.New()
	saga.Register(app, probe(nil))
	var skippedLate atomic.Bool
	app.InterceptHandlers(func(ctx context.Context, call *processord.Call, next func(context.Context) error) error {
		err := next(ctx)
		if err != nil && call.Events[0].ID == "junk" {
			return processord.Skip(err)
		}
		// No instance can be told apart any more when this one comes, so the event must not be dropped.
		return errors.Join(err, processord.BeforeCommit(ctx, func(context.Context, pgx.Tx) error {
			if skippedLate.CompareAndSwap(false, true) {
				return processord.Skip(nil)
			}
			return nil
		}))
	})
	db.Start(app, probeConfig)
	db.Publish("in", processord.Message{ID: "junk", Type: "open", Payload: 1}, open{"a", action{Note: "1"}})
	db.Wait("probe")
	db.Expect(trails, "a 1")
}

func TestMistakesInASagaAreReportedAtTheStartByName(t *testing.T) {
	t.Parallel()
	app, handlers := processord.New(), probe(nil).Handlers
	saga.Register(app, saga.Definition[trail]{Name: "empty", Streams: []string{"in"}})
	saga.Register(app, saga.Definition[trail]{Name: "double", Streams: []string{"in"}, Handlers: slices.Concat(handlers, handlers[2:])})
	saga.Register(app, saga.Definition[trail]{Name: "lost", Streams: []string{"nowhere"}, Handlers: handlers})
	saga.Register(app, probe(nil))
	saga.Register(app, probe(nil))
	err := app.Start(t.Context(), &processord.Options{
		Pool: apptest.New(t).Pool, Config: "streams: {in: {}}\nprocessors: {probe: {streams: [in], on_error: dead-letter}}",
	})
	for _, want := range []string{
		"saga empty: it has no handler that starts", "saga double: it has two handlers for deadline alarm",
		`saga lost: unknown stream "nowhere"`, "saga probe: the name is registered twice", "saga probe: on_error must be retry",
	} {
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("the error lacks %q:\n%v", want, err)
		}
	}
}

type complaints []string

func (*complaints) Helper() {}
func (c *complaints) Errorf(format string, args ...any) {
	*c = append(*c, fmt.Sprintf(format, args...))
}

func TestTheFixtureNoticesEveryWrongExpectation(t *testing.T) {
	t.Parallel()
	var got complaints
	refused := errors.New("refused")
	sagatest.New(&got, probe(func(s *saga.Instance[trail], a action) error {
		if a.Note == "unknown" {
			s.Schedule("unknown", time.Hour)
		}
		return map[string]error{"refuse": refused}[a.Note]
	})).
		When(open{"a", action{Alarm: time.Hour}}).ThenActive(2).ThenSent(sagatest.Command{Command: 1}).
		WhenFails(poke{"a", action{Note: "refuse", End: true}}, refused).ThenActive(1).
		WhenFails(poke{"a", action{}}, refused).
		When(poke{"a", action{Note: "unknown"}}).
		WhenTimePasses(time.Hour).ThenPublished("out").
		ThenPublished("out", processord.Message{Type: "rang", Aggregate: "b"}).
		ThenPublished("out", processord.Message{Type: "rang", Aggregate: "a"})
	if len(got) != 6 {
		t.Errorf("the complaints are %q", got)
	}
}

func TestTheFixtureUndoesAFailingEventForAllInstances(t *testing.T) {
	t.Parallel()
	refused := errors.New("refused")
	sagatest.New(t, probe(func(s *saga.Instance[trail], a action) error {
		if a.End && s.State.Name == "b" {
			return refused
		}
		return nil
	})).
		Given(open{"a", action{Join: "all"}}, open{"b", action{Join: "all"}}).
		WhenFails(poke{"all", action{End: true}}, refused).ThenActive(2)
}
