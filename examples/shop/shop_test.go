//go:build e2e

package main

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/processord/processord/internal/e2e/rig/rigtest"
	pb "github.com/processord/processord/proto/processord/v1"
)

// openShop also has Logistics announce its commits, so that a shipment can be awaited
// without a "wait", which would poll the feeds.
func openShop(t testing.TB) *shop {
	t.Helper()
	rigtest.Programs(t)
	// Postgres, which may have to be downloaded, and three nodes start one after another.
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	defer cancel()
	s, err := open(ctx)
	rigtest.Must(t, err)
	t.Cleanup(func() {
		if t.Failed() {
			for _, v := range s.services() {
				t.Logf("log of %s:\n%s", v.name, v.node.Log())
			}
		}
		rigtest.Must(t, s.close())
	})
	s.logistics.exec(t, `
		CREATE FUNCTION announce() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM pg_notify('shipped', NEW.order_id); RETURN NULL; END $$;
		CREATE TRIGGER announce AFTER INSERT ON shipments FOR EACH ROW EXECUTE FUNCTION announce();
		LISTEN shipped`)
	return s
}

func (v *service) exec(t testing.TB, sql string) {
	t.Helper()
	_, err := v.db.Exec(rigtest.Context(t), sql)
	rigtest.Must(t, err)
}

func (v *service) want(t *testing.T, sql, want string) {
	t.Helper()
	var got string
	rigtest.Must(t, v.db.QueryRow(t.Context(), sql).Scan(&got))
	if got != want {
		t.Errorf("%s: %s gives %q, want %q", v.name, sql, got, want)
	}
}

// awaitShipment gives up before the feeds' next poll, so only their backchannels can satisfy it.
func (s *shop) awaitShipment(t testing.TB, order string) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 45*time.Second)
	defer cancel()
	for {
		shipped, err := s.logistics.db.WaitForNotification(ctx)
		if err != nil {
			t.Fatalf("order %s was not shipped: %v", order, err)
		}
		if shipped.Payload == order {
			return
		}
	}
}

func TestAnOrderIsShippedOnceAndOnlyWhenItsAmountIsCovered(t *testing.T) {
	t.Parallel()
	s := openShop(t)
	const shipments = "SELECT string_agg(order_id || ' to ' || address, ', ' ORDER BY order_id) FROM shipments"

	var story strings.Builder
	rigtest.Must(t, s.play(rigtest.Context(t), &story))
	readme, err := os.ReadFile("README.md")
	rigtest.Must(t, err)
	if !strings.Contains(string(readme), story.String()) {
		t.Errorf("the README tells another story than:%s", &story)
	}
	s.logistics.want(t, shipments, "o-1 to 1 Mill Lane, o-3 to 3 Orchard Row")

	s.payments.exec(t, "CALL pay('o-2', 45)")
	s.awaitShipment(t, "o-2")

	// Neither a further payment nor a replay pays an order again.
	s.payments.exec(t, "CALL pay('o-1', 1)")
	_, err = s.ordering.node.Control.Reset(rigtest.Context(t), &pb.ResetRequest{Processor: "settlement"})
	rigtest.Must(t, err)
	_, err = s.shipped(rigtest.Context(t))
	rigtest.Must(t, err)
	s.ordering.want(t, "SELECT sum(amount)::text FROM receipts", "101.00")
	s.ordering.want(t, "SELECT string_agg(aggregate, ' ' ORDER BY position) FROM processord.events WHERE stream = 'orders'", "o-1 o-3 o-2")
	s.logistics.want(t, shipments, "o-1 to 1 Mill Lane, o-2 to 2 Quay Street, o-3 to 3 Orchard Row")
}

// BenchmarkPaymentToShipment times one payment at a time, from before its transaction
// until the commit of its shipment is heard of.
func BenchmarkPaymentToShipment(b *testing.B) {
	// After this pause the nodes are idle again, as a lone payment would find them.
	const pause = 200 * time.Millisecond
	s := openShop(b)
	_, err := s.shipped(b.Context())
	rigtest.Must(b, err)
	var times []time.Duration
	for b.Loop() {
		order := fmt.Sprintf("o-%d", len(times))
		s.ordering.exec(b, "CALL place_order('"+order+"', 10, '1 Mill Lane')")
		time.Sleep(pause)
		start := time.Now()
		s.payments.exec(b, "CALL pay('"+order+"', 10)")
		s.awaitShipment(b, order)
		times = append(times, time.Since(start))
	}
	slices.Sort(times)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(times[len(times)/2].Seconds()*1000, "median-ms")
	b.ReportMetric(times[len(times)*95/100].Seconds()*1000, "p95-ms")
}
