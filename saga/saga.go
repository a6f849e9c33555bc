// Package saga runs processes that span many events, such as an order on its way from
// payment to delivery. Each has an [Instance] with state of its own, and deadlines.
//
// # Associations
//
// An event finds its instances by an association: a key, which the handler fixes, and a
// value, which it takes from the event. [StartOn] starts an instance and associates it with
// that value. The instance can associate itself with more, and many may share one.
//
//	var orders = saga.Definition[Order]{
//		Name:    "orders",
//		Streams: []string{"shop", "shipping"},
//		Handlers: []saga.Handler[Order]{
//			saga.StartOn("order", saga.ByAggregate[Placed], placed), // associates a parcel, schedules "overdue"
//			saga.EndOn("parcel", saga.ByAggregate[Delivered], delivered),
//			saga.OnDeadline("overdue", complain),
//		},
//	}
//
//	saga.Register(app, orders)
//
// # Guarantees
//
// A saga is a processor, and is scaled, paused and watched like one. An instance lives in
// one segment, whatever it is associated with, so it never runs twice at once and sees its
// events in log order. Its state, associations and deadlines commit with the token and with
// all else that its handler does in the transaction, such as sending a command.
//
// A failing event or deadline holds its segment up and is retried, unless the handler
// returns [processord.Skip], which concerns its own instance only. There are no dead letters,
// and a reset that would replay a saga is refused.
//
// Every segment looks at every event, so more segments cost more queries. They pay where
// handlers are slow.
//
// Package [github.com/processord/processord/saga/sagatest] tests a saga without a database.
package saga

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/library"
	"github.com/processord/processord/internal/sagas"
)

// Definition describes a saga whose instances have an S as their state. That is stored with
// encoding/json, so only exported fields last, and may have 4 MiB.
type Definition[S any] struct {
	// Name is that of its processor, under which the configuration may tune it.
	Name string
	// Streams are those that it reads. It may be empty if the configuration names them.
	Streams []string
	// Handlers get each event in this order. At least one is from [StartOn].
	Handlers []Handler[S]
}

// Register adds a saga to an app.
func Register[S any](app *processord.App, d Definition[S]) {
	s := &sagas.Saga{Name: d.Name}
	for _, h := range d.Handlers {
		s.Steps = append(s.Steps, h.step)
	}
	s.Register(library.ProgramOf(app.Context(context.Background())), slices.Clone(d.Streams))
}

// Handler is what a saga does on one type of event, or on a deadline.
type Handler[S any] struct{ step sagas.Step }

// Func handles an event for one instance. tx is the token's transaction, as for any handler.
type Func[S any, E processord.Payload] = func(ctx context.Context, tx pgx.Tx, s *Instance[S], e *processord.Event[E]) error

// On calls fn for every instance that is associated, under key, with what value returns for
// an event of type E. The empty value is associated with nothing.
func On[S any, E processord.Payload](key string, value func(*processord.Event[E]) string, fn Func[S, E]) Handler[S] {
	step := sagas.Step{Type: library.TypeOf[E](), Key: key}
	if value != nil {
		step.Value = func(e *event.Event) (string, error) {
			decoded, err := decode[E](e)
			if err != nil {
				return "", err
			}
			return value(decoded), nil
		}
	}
	if fn != nil {
		step.Run = func(ctx context.Context, tx pgx.Tx, i *sagas.Instance, e *event.Event) error {
			decoded, err := decode[E](e)
			if err != nil {
				return err
			}
			return run(i, func(s *Instance[S]) error { return fn(ctx, tx, s, decoded) })
		}
	}
	return Handler[S]{step}
}

// StartOn is [On], but first starts an instance for the association, unless the one that
// it started before is still alive; that one then gets the event. Instances that began
// otherwise and have taken on the same association get it too, and do not prevent the start.
func StartOn[S any, E processord.Payload](key string, value func(*processord.Event[E]) string, fn Func[S, E]) Handler[S] {
	h := On(key, value, fn)
	h.step.Starts = true
	return h
}

// EndOn is [On], and ends each instance afterwards.
func EndOn[S any, E processord.Payload](key string, value func(*processord.Event[E]) string, fn Func[S, E]) Handler[S] {
	h := On(key, value, fn)
	h.step.Ends = true
	return h
}

// OnDeadline calls fn when an instance's deadline of that name is due. See [Instance.Schedule].
func OnDeadline[S any](name string, fn func(ctx context.Context, tx pgx.Tx, s *Instance[S]) error) Handler[S] {
	step := sagas.Step{Deadline: name}
	if fn != nil {
		step.Run = func(ctx context.Context, tx pgx.Tx, i *sagas.Instance, _ *event.Event) error {
			return run(i, func(s *Instance[S]) error { return fn(ctx, tx, s) })
		}
	}
	return Handler[S]{step}
}

// ByAggregate is the commonest association value: the event's aggregate.
func ByAggregate[E processord.Payload](e *processord.Event[E]) string { return e.Aggregate }

func decode[E any](e *event.Event) (*processord.Event[E], error) {
	payload, err := library.Decode[E](e)
	return &processord.Event[E]{Envelope: processord.Envelope(library.EnvelopeOf(e)), Payload: payload}, err
}

func run[S any](i *sagas.Instance, fn func(*Instance[S]) error) (err error) {
	s := &Instance[S]{ID: i.ID, inner: i}
	if i.State != nil {
		if err := json.Unmarshal(i.State, &s.State); err != nil {
			return fmt.Errorf("the stored state does not fit %T: %w", s.State, err)
		}
	}
	if err := fn(s); err != nil {
		return err
	}
	if i.State, err = library.Marshal(&s.State); err != nil {
		return fmt.Errorf("the state cannot be stored: %w", err)
	}
	return nil
}
