// Package processord runs Go functions as the handlers of a processord node. A program
// built with it has the daemon's configuration, claims, metrics and processorctl.
//
// # A first program
//
// A payload type names the events that it stands for. A handler gets each of them with
// the transaction that moves the processor's token, so what it writes there happens
// exactly once.
//
//	type Paid struct {
//		Amount int `json:"amount"`
//	}
//
//	func (Paid) EventType() string { return "paid" }
//
//	func main() {
//		app := processord.New()
//		balances := app.Processor("balances", &processord.ProcessorOptions{Streams: []string{"payments"}})
//		processord.Handle(balances, addPayment, nil)
//		app.Main()
//	}
//
//	func addPayment(ctx context.Context, tx pgx.Tx, e *processord.Event[Paid]) error {
//		_, err := tx.Exec(ctx, "UPDATE balances SET total = total + $2 WHERE account = $1", e.Aggregate, e.Payload.Amount)
//		return err
//	}
//
// [App.Main] makes the program a daemon with the commands run, dev, check and inspect.
// [App.Start] instead runs a node inside an application, on that application's pool.
// Either way streams come from the configuration, and mistakes in what was registered
// are reported together at the start, by name.
//
// # Handlers
//
// [Handle] adds a function for single events, and [HandleBatch] one for whole batches.
// Events with one key are handled in log order, and other keys side by side, so a handler
// must be safe for concurrent use. The key is the event's aggregate unless a [Sequencing]
// says otherwise. [Cast] lets a handler know only the newest version of an event.
//
// When a batch fails it is rolled back, and the events before the one at fault are handled
// again. So a handler may run more than once for an event, though its writes are committed
// once. Effects outside the database belong in [AfterCommit] if they may be lost, and in
// the handler if they may be repeated. See also [BeforeCommit] and [EndBatch].
//
// # The transaction
//
// A handler may use its transaction as it likes, savepoints from Begin included, but may
// not end it. Commit, Rollback and the same in SQL fail with [ErrTransactionControl], and
// the event fails with them. So it does if the handler ignores a statement's error or
// leaves rows open. The transaction and the context are dead once the handler returns.
//
// # Failure
//
// A handler that returns an error, panics or runs out of time has failed, and the
// processor's on_error decides what follows. [RetryAfter], [Skip] and [DeadLetter] overrule
// that for one error, and [ProcessorOptions].OnError for all of a processor's.
//
// # Publishing
//
// [Publish] adds events to a stream as part of a transaction. Within a handler they get
// stable ids and the correlation data of the event in hand. A subscriber, from
// [App.Subscriber], runs in the publisher's transaction or just after it.
//
// [App.InterceptHandlers] and [App.InterceptDispatch] add what is common to all handlers,
// or to all that is published.
//
// # Sagas and aggregates
//
// Package [github.com/processord/processord/aggregate] decides commands on the state that
// an aggregate's events add up to. Package [github.com/processord/processord/saga] keeps
// state and deadlines for a process that spans many events.
package processord
