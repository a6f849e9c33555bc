package aggregate_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord"
	"github.com/processord/processord/aggregate"
	"github.com/processord/processord/aggregate/aggregatetest"
	"github.com/processord/processord/internal/library/apptest"
	"github.com/processord/processord/internal/pgtest"
	pb "github.com/processord/processord/proto/processord/v1"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

const streams = "streams: {accounts: {}, wages: {}}"

type command func(Account) ([]processord.Payload, error)

func (c command) Decide(a Account) ([]processord.Payload, error) { return c(a) }

func start(t *testing.T, app *processord.App) *apptest.Cluster {
	db := apptest.New(t)
	aggregate.Register(app, accounts)
	db.Start(app, streams)
	return db
}

func send(db *apptest.Cluster, isolation pgx.TxIsoLevel, id string, c aggregate.Command[Account]) error {
	ctx := db.App.Context(db.Context())
	return pgx.BeginTxFunc(ctx, db.Pool, pgx.TxOptions{IsoLevel: isolation}, func(tx pgx.Tx) error { return accounts.Send(ctx, tx, id, c) })
}

func balance(db *apptest.Cluster, id string) (a Account) {
	db.Must(db.App.Transact(db.Context(), func(ctx context.Context, tx pgx.Tx) (err error) {
		a, err = accounts.Load(ctx, tx, id)
		return err
	}))
	return a
}

func TestExactlyOneOfTwoConcurrentCommandsWins(t *testing.T) {
	t.Parallel()
	db := start(t, processord.New())
	for _, isolation := range []pgx.TxIsoLevel{pgx.ReadCommitted, pgx.RepeatableRead, pgx.Serializable} {
		// The first round creates the aggregate, and the second changes it.
		for round := 1; round <= 2; round++ {
			var decided sync.WaitGroup
			decided.Add(2)
			results := make(chan error)
			for range 2 {
				go func() {
					results <- send(db, isolation, string(isolation), command(func(a Account) ([]processord.Payload, error) {
						decided.Done()
						decided.Wait()
						return Deposit{1}.Decide(a)
					}))
				}()
			}
			if a, b := <-results, <-results; (a == nil) == (b == nil) || !errors.Is(errors.Join(a, b), aggregate.ErrConflict) {
				t.Errorf("%s: the commands gave %v and %v", isolation, a, b)
			}
			if got := balance(db, string(isolation)).Balance; got != round {
				t.Errorf("%s: the balance is %d, want %d", isolation, got, round)
			}
		}
	}
}

func TestTheLogHasAnAggregatesEventsInTheOrderOfTheirVersions(t *testing.T) {
	t.Parallel()
	db := start(t, processord.New())
	// Each event says what balance it was decided on, so a stale load would show too.
	next := command(func(a Account) ([]processord.Payload, error) {
		return []processord.Payload{processord.Message{Payload: Deposited{1}, Metadata: map[string]any{"after": a.Balance}}}, nil
	})
	var senders sync.WaitGroup
	for range 4 {
		senders.Go(func() {
			for won := 0; won < 15; {
				if err := send(db, pgx.ReadCommitted, "ann", next); err == nil {
					won++
				} else if !errors.Is(err, aggregate.ErrConflict) {
					t.Error(err)
					return
				}
			}
		})
	}
	senders.Wait()
	db.Await("SELECT count(*) FROM processord.events", "60")
	db.Expect("SELECT count(*) FROM processord.events WHERE (metadata->>'after')::int = position - 1", "60")
}

type DepositedEuros struct{ Euros int }

func (DepositedEuros) EventType() string { return "deposited.v0" }

func TestLoadingAppliesCastsAndPassesOverOtherEventsAndRepeats(t *testing.T) {
	t.Parallel()
	app := processord.New()
	processord.Cast(app, "accounts", func(e DepositedEuros) (Deposited, error) { return Deposited{100 * e.Euros}, nil })
	var heard []string
	processord.Handle(app.Subscriber("s", &processord.SubscriberOptions{Streams: []string{"accounts"}}),
		func(_ context.Context, _ pgx.Tx, e *processord.Event[DepositedEuros]) error {
			heard = append(heard, fmt.Sprint(e.Payload.Euros))
			return nil
		}, nil)
	db := start(t, app)
	old := processord.Message{ID: "old", Aggregate: "ann", Payload: DepositedEuros{2}}
	db.Publish("accounts", old, processord.Message{Type: "greeted", Aggregate: "ann"}, processord.Message{Aggregate: "bob", Payload: Deposited{7}})
	db.Await("SELECT count(*) FROM processord.events", "3")
	db.Must(app.Transact(db.Context(), func(ctx context.Context, tx pgx.Tx) error {
		_, err := processord.Publish(ctx, tx, "accounts", old, processord.Message{Aggregate: "ann", Payload: DepositedEuros{1}})
		db.Must(err)
		if a, err := accounts.Load(ctx, tx, "ann"); err != nil || a.Balance != 300 {
			t.Errorf("loaded %v, %v", a, err)
		}
		return accounts.Send(ctx, tx, "ann", command(func(Account) ([]processord.Payload, error) { return []processord.Payload{old}, nil }))
	}))
	if got := strings.Join(heard, " "); got != "2 1" {
		t.Errorf("the subscriber heard %s, want 2 1", got)
	}
}

func TestHandlersSendCommandsOnceDespiteConflictsAndReplays(t *testing.T) {
	t.Parallel()
	app := processord.New()
	payroll := app.Processor("payroll", &processord.ProcessorOptions{
		Streams: []string{"wages"}, Sequencing: processord.FullConcurrency(),
		OnError: func(_ context.Context, f *processord.Failure) error { t.Error(f.Err); return nil },
	})
	processord.Handle(payroll, func(ctx context.Context, tx pgx.Tx, e *processord.Event[Deposited]) error {
		return accounts.Send(ctx, tx, "ann", Deposit(e.Payload))
	}, nil)
	processord.HandleBatch(app.Processor("bonuses", &processord.ProcessorOptions{Streams: []string{"wages"}, Sequencing: processord.Sequential()}),
		func(ctx context.Context, tx pgx.Tx, events []*processord.Event[Deposited]) error {
			return accounts.Send(ctx, tx, "bob", Deposit{len(events)})
		}, nil)
	db := start(t, app)
	var wages []processord.Payload
	for range 40 {
		wages = append(wages, Deposited{1})
	}
	db.Publish("wages", wages...)
	db.Wait("payroll")
	_, err := db.Control().Reset(db.Context(), &pb.ResetRequest{Processor: "payroll"})
	db.Must(err)
	db.Wait("payroll")
	if got := balance(db, "ann").Balance; got != 40 {
		t.Errorf("the balance is %d, want 40", got)
	}

	// One batch holds the replay and an event that is new.
	db.Wait("bonuses")
	_, err = db.Control().Pause(db.Context(), &pb.PauseRequest{Processor: "bonuses"})
	db.Must(err)
	db.Publish("wages", Deposited{1})
	db.Wait("payroll")
	_, err = db.Control().Reset(db.Context(), &pb.ResetRequest{Processor: "bonuses"})
	db.Must(err)
	_, err = db.Control().Resume(db.Context(), &pb.ResumeRequest{Processor: "bonuses"})
	db.Must(err)
	db.Wait("bonuses")
	if got := balance(db, "bob").Balance; got != 41 {
		t.Errorf("the batches add up to %d, want 41", got)
	}
}

func TestACommandWithABadEventChangesNothing(t *testing.T) {
	t.Parallel()
	db := start(t, processord.New())
	db.Must(db.App.Transact(db.Context(), func(ctx context.Context, tx pgx.Tx) error {
		for want, bad := range map[string]processord.Payload{
			"has no type":       nil,
			"another aggregate": processord.Message{Aggregate: "bob", Payload: Deposited{1}},
			"does not fit":      processord.Message{Type: "deposited", Payload: "much"},
		} {
			err := accounts.Send(ctx, tx, "ann", command(func(Account) ([]processord.Payload, error) { return []processord.Payload{Deposited{5}, bad}, nil }))
			if !strings.Contains(fmt.Sprint(err), want) {
				t.Errorf("got %v, want %q in it", err, want)
			}
		}
		return accounts.Send(ctx, tx, "ann", Deposit{1})
	}))
	db.Expect("SELECT version FROM processord.aggregates", "1")
	if got := balance(db, "ann").Balance; got != 1 {
		t.Errorf("the balance is %d, want 1", got)
	}
}

func TestAStreamThatCouldLoseEventsIsRefused(t *testing.T) {
	t.Parallel()
	db := apptest.New(t)
	for config, want := range map[string]string{
		"accounts: {retention: 30d}":        "aggregate accounts: its stream has a retention",
		"accounts: {aggregate: .payload.a}": "aggregate accounts: its stream has an aggregate expression",
		"other: {}":                         `aggregate accounts: unknown stream "accounts"`,
	} {
		app := processord.New()
		aggregate.Register(app, accounts)
		if err := app.Start(t.Context(), &processord.Options{Pool: db.Pool, Config: "streams: {" + config + "}"}); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}

	// A node that knows nothing of the aggregate may still trim its stream.
	db.Start(processord.New(), "streams: {accounts: {retention: 1s}}")
	db.Publish("accounts", processord.Message{Aggregate: "ann", Payload: Deposited{5}})
	db.Await("SELECT dropped_number FROM processord.streams", "1")
	app := processord.New()
	aggregate.Register(app, accounts)
	db.Start(app, streams)
	if err := send(db, pgx.ReadCommitted, "ann", Deposit{1}); !strings.Contains(fmt.Sprint(err), "retention has dropped 1 events") {
		t.Errorf("got %v", err)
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
	f := aggregatetest.New(&got, accounts).Then().
		When(Withdraw{1}).Then().
		When(Deposit{1}).ThenError(ErrNotCovered).Then().Then(Withdrawn{1})
	if len(got) != 5 || f.State().Balance != 1 {
		t.Errorf("the state is %v, and the complaints are %q", f.State(), got)
	}
}
