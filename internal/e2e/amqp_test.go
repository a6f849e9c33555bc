//go:build e2e

package e2e

import (
	"encoding/json"
	"fmt"
	"testing"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/processord/processord/internal/amqpsource/brokertest"
	"github.com/processord/processord/internal/e2e/rig"
	"github.com/processord/processord/internal/e2e/rig/rigtest"
	"github.com/processord/processord/internal/pgtest"
)

// The ledger's handler and the bridge both take a queue's events.
const bridgedLedger = `streams:
  payments:
    amqp: {url: "%[1]s", queue: "%[2]s"}
    aggregate: .payload.account
` + rig.LedgerProcessor + `  bridge:
    streams: [payments]
    batch_size: 20
    handlers:
      - amqp: {url: "%[1]s", routing_key: '"%[3]s"'}
` + endlessClaims

func TestKillingTheNodeBetweenTwoQueuesLosesNothing(t *testing.T) {
	t.Parallel()
	broker := brokertest.New(t)
	in, out := broker.Queue(brokertest.Name(), nil), broker.Queue(brokertest.Name(), nil)
	wire := broker.Proxy()
	c := newCluster(t, "")
	c.config = fmt.Sprintf(bridgedLedger, wire.URL, in, out)
	send := func(count int) {
		var messages []amqp.Publishing
		for _, e := range c.feed.Add(count) {
			body, err := json.Marshal(e)
			rigtest.Must(t, err)
			messages = append(messages, amqp.Publishing{MessageId: e.ID(), ContentType: "application/json", Body: body})
		}
		broker.Publish(in, messages...)
	}
	logged := func(atLeast int) { c.await(fmt.Sprintf("(SELECT count(*) FROM processord.events) >= %d", atLeast)) }

	// The broker hears neither the acknowledgements of what is logged nor what the bridge sends.
	n := c.start("a")
	send(100)
	logged(100)
	pgtest.Eventually(t, "the bridge is sending", func() bool { return broker.State(out).Messages > 0 })
	wire.Deaf.Store(true)
	send(100)
	logged(101)
	n.Kill()
	wire.Cut()
	wire.Deaf.Store(false)

	// Messages have been delivered to the node, and cannot be logged.
	n = c.start("a")
	n.MustCtl("wait", "bridge")
	blocker := c.connect()
	defer blocker.Close(t.Context())
	_, err := blocker.Exec(t.Context(), "BEGIN; LOCK processord.events IN SHARE MODE")
	rigtest.Must(t, err)
	send(100)
	c.await("EXISTS (SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'relation')")
	n.Kill()
	rigtest.Must(t, blocker.Close(t.Context()))

	// Both are in full flow.
	send(1000)
	n = c.start("a")
	logged(301)
	n.Kill()

	n = c.start("a")
	c.verify(n)
	n.MustCtl("wait", "bridge")
	verifyQueue(t, c.feed.Events(), broker.Drain(out))
}

func verifyQueue(t *testing.T, published []rig.Event, messages []amqp.Delivery) {
	t.Helper()
	delivered, ids := make([]rig.Event, len(messages)), map[string]bool{}
	for i, message := range messages {
		rigtest.Must(t, json.Unmarshal(message.Body, &delivered[i]))
		ids[message.MessageId] = true
	}
	rigtest.Must(t, rig.Verify(published, rig.FirstDeliveries(delivered)))
	if len(ids) != len(published) {
		t.Errorf("%d events came with %d message ids", len(published), len(ids))
	}
}
