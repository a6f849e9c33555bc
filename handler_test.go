package processord_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord"
	"github.com/processord/processord/internal/library/apptest"
	"github.com/processord/processord/internal/pgtest"
	pb "github.com/processord/processord/proto/processord/v1"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

type txFunc = func(context.Context, pgx.Tx) error

func ignoring(sql string) txFunc {
	return func(ctx context.Context, tx pgx.Tx) error { _, _ = tx.Exec(ctx, sql); return nil }
}

func throughConn(statements ...string) txFunc {
	return func(ctx context.Context, tx pgx.Tx) error {
		for _, sql := range statements {
			_, _ = tx.Conn().Exec(ctx, sql)
		}
		return nil
	}
}

const control = "must not commit"

// mistakes are what a handler may do wrong, with a part of the error that each must give.
var mistakes = map[string]struct {
	do   txFunc
	want string
}{
	"commit":          {func(ctx context.Context, tx pgx.Tx) error { return tx.Commit(ctx) }, control},
	"ignored":         {func(ctx context.Context, tx pgx.Tx) error { _ = tx.Rollback(ctx); return nil }, control},
	"text":            {ignoring("SELECT 1; /* done */ commit"), control},
	"row":             {func(ctx context.Context, tx pgx.Tx) error { return tx.QueryRow(ctx, "END").Scan() }, control},
	"rows":            {func(ctx context.Context, tx pgx.Tx) error { r, _ := tx.Query(ctx, "ABORT"); r.Close(); return r.Err() }, control},
	"conn commit":     {throughConn("COMMIT"), control},
	"conn chain":      {throughConn("COMMIT AND CHAIN"), control},
	"conn rollback":   {throughConn("ROLLBACK"), control},
	"conn begin anew": {throughConn("ROLLBACK", "BEGIN"), control},
	"conn begin func": {func(ctx context.Context, tx pgx.Tx) error {
		return pgx.BeginFunc(ctx, tx.Conn(), func(pgx.Tx) error { return nil })
	}, control},
	"write after rollback": {func(ctx context.Context, tx pgx.Tx) error {
		return errors.Join(throughConn("ROLLBACK")(ctx, tx), ignoring("INSERT INTO seen VALUES ('escaped')")(ctx, tx))
	}, control},
	"batch": {func(ctx context.Context, tx pgx.Tx) error {
		var b pgx.Batch
		b.Queue("COMMIT")
		return tx.SendBatch(ctx, &b).Close()
	}, control},
	"swallowed": {ignoring("SELECT 1/0"), "ignored its error"},
	"open rows": {func(ctx context.Context, tx pgx.Tx) error { tx.QueryRow(ctx, "SELECT 1"); return nil }, "left rows"},
	"panic":     {func(context.Context, pgx.Tx) error { panic("oops") }, "panic: oops (in processord_test."},
	"own time limit": {func(ctx context.Context, tx pgx.Tx) error {
		ctx, cancel := context.WithTimeout(ctx, 50*time.Millisecond)
		defer cancel()
		_, err := tx.Exec(ctx, "SELECT pg_sleep(600)")
		return err
	}, "deadline exceeded"},
	"hook": {func(ctx context.Context, _ pgx.Tx) error {
		return processord.BeforeCommit(ctx, func(ctx context.Context, tx pgx.Tx) error { return tx.Commit(ctx) })
	}, control},
}

func misbehave(ctx context.Context, tx pgx.Tx, e *processord.RawEvent) error {
	if _, err := tx.Exec(ctx, "INSERT INTO seen VALUES ($1)", e.Type); err != nil || e.Type == "good" {
		return err
	}
	return mistakes[e.Type].do(ctx, tx)
}

func TestAHandlersMistakeFailsItsOwnEventAndCommitsNothing(t *testing.T) {
	t.Parallel()
	db, app := apptest.New(t), processord.New()
	var blamed sync.Map
	processord.Handle(app.Processor("p", &processord.ProcessorOptions{
		Streams: payments, Setup: "CREATE TABLE seen (type text)",
		OnError: func(_ context.Context, f *processord.Failure) error {
			blamed.Store(f.Event.Type, f.Err.Error())
			if got := errors.Is(f.Err, processord.ErrTransactionControl); got != (mistakes[f.Event.Type].want == control) {
				t.Errorf("%s: the error %q is ErrTransactionControl: %t", f.Event.Type, f.Err, got)
			}
			return processord.Skip(f.Err)
		},
	}), misbehave, nil)
	db.Start(app, streams)
	var events []processord.Payload
	for name := range mistakes {
		events = append(events, processord.Message{Type: "good"}, processord.Message{Type: name})
	}
	db.Publish("payments", events...)
	db.Wait("p")
	db.Expect("SELECT type, count(*) FROM seen GROUP BY 1", fmt.Sprint("good ", len(mistakes)))
	for name, m := range mistakes {
		if got, _ := blamed.Load(name); !strings.Contains(fmt.Sprint(got), m.want) {
			t.Errorf("%s: the error is %v, want %q in it", name, got, m.want)
		}
	}
	if got, ok := blamed.Load("good"); ok {
		t.Errorf("a good event was blamed: %v", got)
	}
}

func TestASubscribersMistakeCommitsNothingEvenIfThePublisherIgnoresIt(t *testing.T) {
	t.Parallel()
	db, app := apptest.New(t), processord.New()
	processord.Handle(app.Subscriber("s", &processord.SubscriberOptions{Streams: payments}), misbehave, nil)
	db.Rows("CREATE TABLE seen (type text)")
	db.Start(app, streams)
	ctx := db.Context()
	for _, name := range slices.Sorted(maps.Keys(mistakes)) {
		_ = pgx.BeginFunc(ctx, db.Pool, func(tx pgx.Tx) error {
			if _, err := app.Publish(ctx, tx, "payments", processord.Message{Type: "good"}, processord.Message{Type: name}); err == nil {
				t.Errorf("%s: Publish gave no error", name)
			}
			return nil
		})
	}
	db.Must(pgx.BeginFunc(ctx, db.Pool, func(tx pgx.Tx) error {
		_, _ = app.Publish(ctx, tx, "payments", processord.Message{Type: "swallowed"})
		_, err := app.Publish(ctx, tx, "payments", processord.Message{Type: "good"})
		return err
	}))
	db.Expect("TABLE seen", "good")
	db.Await("SELECT type FROM processord.events", "good")
}

func TestAHandlerMayUseSavepointsButNotKeepItsTransaction(t *testing.T) {
	t.Parallel()
	db, app := apptest.New(t), processord.New()
	kept := make(chan func() error, 1)
	p := app.Processor("p", &processord.ProcessorOptions{Streams: payments, Setup: balancesTable})
	processord.Handle(p, func(ctx context.Context, tx pgx.Tx, e *processord.Event[Paid]) error {
		_ = pgx.BeginFunc(ctx, tx, func(tx pgx.Tx) error { return errors.Join(addPayment(ctx, tx, e), errors.New("undo")) })
		kept <- func() error {
			_, published := processord.Publish(ctx, tx, "receipts", processord.Message{Type: "late"})
			hooked, written := processord.AfterCommit(ctx, func(context.Context) {}), addPayment(t.Context(), tx, e)
			if !errors.Is(published, pgx.ErrTxClosed) || !errors.Is(written, pgx.ErrTxClosed) || hooked == nil || tx.Conn() != nil {
				return fmt.Errorf("late uses gave %v, %v and %v", published, written, hooked) //nolint:errorlint // They may be nil.
			}
			return nil
		}
		return pgx.BeginFunc(ctx, tx, func(tx pgx.Tx) error { return addPayment(ctx, tx, e) })
	}, nil)
	db.Start(app, streams)
	db.Publish("payments", Paid{"ann", 100})
	db.Wait("p")
	db.Must((<-kept)())
	db.Expect("TABLE balances", "ann 100")
}

func TestHooksOfABatchThatIsRolledBackDoNotRun(t *testing.T) {
	t.Parallel()
	db, app := apptest.New(t), processord.New()
	committed := make(chan int, 10)
	processord.Handle(app.Processor("p", &processord.ProcessorOptions{Streams: payments, Setup: balancesTable}),
		func(ctx context.Context, _ pgx.Tx, e *processord.Event[Paid]) error {
			return errors.Join(
				processord.AfterCommit(ctx, func(context.Context) { committed <- e.Payload.Cents; panic("only logged") }),
				processord.BeforeCommit(ctx, func(ctx context.Context, tx pgx.Tx) error {
					if e.Payload.Cents == 2 {
						return processord.Skip(nil)
					}
					return addPayment(ctx, tx, e)
				}))
		}, nil)
	db.Start(app, streams)
	db.Publish("payments", Paid{"ann", 1}, Paid{"ann", 2}, Paid{"ann", 4})
	if first, second := <-committed, <-committed; first != 1 || second != 4 {
		t.Errorf("hooks ran for %d and %d, want 1 and 4", first, second)
	}
	db.Expect("TABLE balances", "ann 5")
}

func TestABatchHandlerSeesOnlyWhatItsTransactionCommits(t *testing.T) {
	t.Parallel()
	db, app := apptest.New(t), processord.New()
	app.InterceptHandlers(func(ctx context.Context, call *processord.Call, next func(context.Context) error) error {
		call.Events = slices.DeleteFunc(call.Events, func(e *processord.RawEvent) bool { return e.Position == 4 })
		return next(ctx)
	})
	p := app.Processor("p", &processord.ProcessorOptions{Streams: payments, Setup: "CREATE TABLE batches (positions bigint[])"})
	processord.Handle(p, func(ctx context.Context, _ pgx.Tx, e *processord.Event[*Paid]) error {
		if e.Position == 2 {
			processord.EndBatch(ctx)
		}
		return nil
	}, nil)
	processord.HandleBatch(p, func(ctx context.Context, tx pgx.Tx, events []*processord.Event[Paid]) error {
		var positions []int64
		for _, e := range events {
			positions = append(positions, e.Position)
		}
		_, err := tx.Exec(ctx, "INSERT INTO batches VALUES ($1)", positions)
		return err
	}, nil)
	db.Start(app, streams)
	db.Publish("payments", Paid{}, Paid{}, Paid{}, Paid{}, Paid{})
	db.Wait("p")
	db.Expect("TABLE batches ORDER BY 1", "{1,2}, {3,5}")
}

func TestAReplayPublishesNothingASecondTime(t *testing.T) {
	t.Parallel()
	db, app := apptest.New(t), processord.New()
	receipt := func(ctx context.Context, tx pgx.Tx) error {
		_, err := processord.Publish(ctx, tx, "receipts", processord.Message{Payload: Paid{"ann", 1}}, processord.Message{Payload: Paid{"ann", 1}})
		return err
	}
	p := app.Processor("p", &processord.ProcessorOptions{Streams: payments, Setup: balancesTable})
	processord.Handle(p, func(ctx context.Context, tx pgx.Tx, _ *processord.Event[Paid]) error { return receipt(ctx, tx) }, nil)
	processord.HandleBatch(p, func(ctx context.Context, tx pgx.Tx, events []*processord.Event[Paid]) (err error) {
		for _, e := range events {
			err = errors.Join(err, receipt(processord.CausedBy(ctx, e), tx))
		}
		return err
	}, nil)
	processord.Handle(app.Subscriber("s", &processord.SubscriberOptions{Streams: []string{"receipts"}}), addPayment, nil)
	db.Start(app, streams)
	for range 3 {
		db.Publish("payments", Paid{})
		db.Wait("p")
	}
	_, err := db.Control().Reset(db.Context(), &pb.ResetRequest{Processor: "p"})
	db.Must(err)
	db.Wait("p")
	db.Await("SELECT count(*) FROM processord.outbox", "0")
	db.Expect("SELECT count(*), count(DISTINCT metadata->>'causation_id') FROM processord.events WHERE stream = 'receipts'", "12 3")
	db.Expect("TABLE balances", "ann 12")
}

func TestAResetHandlerThatFailsCallsTheResetOff(t *testing.T) {
	t.Parallel()
	db, app := apptest.New(t), processord.New()
	processord.Handle(app.Processor("p", &processord.ProcessorOptions{
		Streams: payments, Setup: balancesTable,
		OnReset: func(ctx context.Context, tx pgx.Tx, _ *processord.Reset) error {
			return throughConn("TRUNCATE balances", "COMMIT")(ctx, tx)
		},
	}), addPayment, nil)
	db.Start(app, streams)
	db.Publish("payments", Paid{"ann", 5})
	db.Wait("p")
	if _, err := db.Control().Reset(db.Context(), &pb.ResetRequest{Processor: "p"}); !strings.Contains(fmt.Sprint(err), control) {
		t.Errorf("the reset gave %v", err)
	}
	db.Wait("p")
	db.Expect("TABLE balances", "ann 5")
}

func TestASubscriberThatRunsOutOfTimeIsTheFaultOfThePublishersEvent(t *testing.T) {
	t.Parallel()
	db, app := apptest.New(t), processord.New()
	processord.Handle(app.Processor("p", nil), func(ctx context.Context, tx pgx.Tx, _ *processord.RawEvent) error {
		_, err := processord.Publish(ctx, tx, "receipts", processord.Message{Type: "slow"})
		return err
	}, nil)
	processord.Handle(app.Subscriber("s", &processord.SubscriberOptions{Streams: []string{"receipts"}}),
		func(ctx context.Context, tx pgx.Tx, _ *processord.RawEvent) error {
			_, err := tx.Exec(ctx, "SELECT pg_sleep(600)")
			return err
		}, nil)
	db.Start(app, streams+"\nprocessors: {p: {streams: [payments], timeout: 300ms, on_error: dead-letter, retry: {attempts: 1}}}")
	db.Publish("payments", Paid{})
	db.Await("SELECT error FROM processord.dead_letters", "handler 1 (go): took longer than the timeout of 300ms")
}
