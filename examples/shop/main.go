// Shop runs three services that know each other only by their feeds. What they do
// is in the YAML and SQL files beside this one; this program starts them, plays
// a few orders through, and leaves them running.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/processord/processord/internal/e2e/rig"
	pb "github.com/processord/processord/proto/processord/v1"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	if err := run(ctx); err != nil && !errors.Is(err, context.Canceled) {
		fmt.Fprintln(os.Stderr, "shop:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context) (err error) {
	fmt.Println("Building processord, then starting Postgres and a node for each service.")
	s, err := open(ctx)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.close()) }()
	if err := s.play(ctx, os.Stdout); err != nil {
		return err
	}
	fmt.Println()
	for _, v := range s.services() {
		fmt.Printf("%-10s dashboard %s   processorctl --addr %s\n", v.name, v.node.URL("/"), v.node.GRPCAddr)
	}
	fmt.Printf(`
Pay the rest of o-2, in another terminal:

  psql '%s' -c "CALL pay('o-2', 45)"
  psql '%s' -c 'TABLE shipments'

Ctrl-C stops everything and removes the data.
`, s.payments.databaseURL, s.logistics.databaseURL)
	<-ctx.Done()
	return nil
}

// play places and pays some orders, and shows what Logistics knows after each step.
func (s *shop) play(ctx context.Context, out io.Writer) error {
	const row = "%-10s %-52s %s\n"
	_, _ = fmt.Fprintf(out, "\n"+row, "SERVICE", "DOES", "SHIPPED SO FAR")
	for _, step := range []struct {
		*service
		sql string
	}{
		{&s.ordering, "CALL place_order('o-1', 30, '1 Mill Lane')"},
		{&s.ordering, "CALL place_order('o-2', 50, '2 Quay Street')"},
		{&s.payments, "CALL pay('o-1', 10.50)"},
		{&s.payments, "CALL pay('o-2', 5)"},
		{&s.payments, "CALL pay('o-1', 19.50)"},
		{&s.payments, "BEGIN; CALL pay('o-2', 45); ROLLBACK"},
		{&s.payments, "CALL pay('o-3', 20)"},
		{&s.ordering, "CALL place_order('o-3', 20, '3 Orchard Row')"},
	} {
		if _, err := step.db.Exec(ctx, step.sql); err != nil {
			return fmt.Errorf("%s: %w", step.name, err)
		}
		shipped, err := s.shipped(ctx)
		if err != nil {
			return err
		}
		_, _ = fmt.Fprintf(out, row, step.name, step.sql, shipped)
	}
	return nil
}

// shipped lists the orders in Logistics, once all that was published before has arrived there.
func (s *shop) shipped(ctx context.Context) (orders string, err error) {
	if err := s.ordering.catchUp(ctx, "settlement", &s.payments, paymentsServed); err != nil {
		return "", err
	}
	if err := s.logistics.catchUp(ctx, "shipping", &s.ordering, ordersServed); err != nil {
		return "", err
	}
	err = s.logistics.db.QueryRow(ctx, "SELECT coalesce(string_agg(order_id, ' ' ORDER BY order_id), '-') FROM shipments").Scan(&orders)
	return orders, err
}

// An event is in its feed a moment after its commit, once it has left the outbox.
const (
	paymentsServed = "SELECT count(*) >= (SELECT count(*) FROM payments) FROM processord.events"
	ordersServed   = "SELECT count(*) >= (SELECT count(*) FROM orders WHERE paid) FROM processord.events WHERE stream = 'orders'"
)

// catchUp waits until the query served holds at the producer, and then until the processor has passed its feed.
func (v *service) catchUp(ctx context.Context, processor string, producer *service, served string) error {
	var failure error
	err := rig.Until(ctx, func() (done bool) {
		failure = producer.db.QueryRow(ctx, served).Scan(&done)
		return done || failure != nil
	})
	if err = errors.Join(err, failure); err == nil {
		_, err = v.node.Control.Wait(ctx, &pb.WaitRequest{Processor: processor})
	}
	if err != nil {
		return fmt.Errorf("%s: %w", v.name, err)
	}
	return nil
}
