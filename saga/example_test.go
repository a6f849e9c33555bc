package saga_test

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord"
	"github.com/processord/processord/internal/library/apptest"
	"github.com/processord/processord/saga"
	"github.com/processord/processord/saga/sagatest"
)

type (
	Shipped struct {
		Order, Parcel string
		Within        time.Duration
	}
	Delivered struct{ Parcel string }
	Overdue   struct{ Order string }
)

func (Shipped) EventType() string   { return "shipped" }
func (Delivered) EventType() string { return "delivered" }
func (Overdue) EventType() string   { return "overdue" }

type Delivery struct{ Order string }

// deliveries starts by order, hears of the delivery by parcel, and complains if that is late.
var deliveries = saga.Definition[Delivery]{
	Name:    "deliveries",
	Streams: []string{"shipping"},
	Handlers: []saga.Handler[Delivery]{
		saga.StartOn("order", func(e *processord.Event[Shipped]) string { return e.Payload.Order }, shipped),
		saga.EndOn("parcel", func(e *processord.Event[Delivered]) string { return e.Payload.Parcel }, delivered),
		saga.OnDeadline("overdue", complain),
	},
}

func shipped(_ context.Context, _ pgx.Tx, s *saga.Instance[Delivery], e *processord.Event[Shipped]) error {
	s.State.Order = e.Payload.Order
	s.Associate("parcel", e.Payload.Parcel)
	s.Schedule("overdue", e.Payload.Within)
	return nil
}

func delivered(_ context.Context, _ pgx.Tx, s *saga.Instance[Delivery], _ *processord.Event[Delivered]) error {
	fmt.Println(s.State.Order, "has arrived")
	return nil
}

func complain(ctx context.Context, tx pgx.Tx, s *saga.Instance[Delivery]) error {
	_, err := processord.Publish(ctx, tx, "complaints", processord.Message{Payload: Overdue{Order: s.State.Order}})
	return err
}

func Example() {
	app := processord.New()
	saga.Register(app, deliveries)

	db := apptest.Example() // an empty database
	defer db.Close()
	db.Start(app, "streams: {shipping: {}, complaints: {}}")
	db.Publish("shipping", Shipped{"order-1", "parcel-a", time.Hour}, Shipped{"order-2", "parcel-b", 50 * time.Millisecond}, Delivered{"parcel-a"})
	db.Wait("deliveries")

	const complaints = "FROM processord.events WHERE stream = 'complaints'"
	db.Await("SELECT count(*) "+complaints, "1")
	fmt.Println(db.Rows("SELECT payload->>'Order', type " + complaints))
	// Output:
	// order-1 has arrived
	// order-2 overdue
}

func Example_fixture() {
	t := &apptest.Printer{} // in a test, its *testing.T
	sagatest.New(t, deliveries).
		Given(Shipped{"order-1", "parcel-a", 48 * time.Hour}).
		WhenTimePasses(47*time.Hour).ThenPublished("complaints").
		WhenTimePasses(time.Hour).ThenPublished("complaints", Overdue{"order-1"}).
		When(Delivered{"parcel-b"}).ThenActive(1).
		When(Delivered{"parcel-a"}).ThenActive(0)
	// Output: order-1 has arrived
}
