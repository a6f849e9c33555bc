package amqpsource

import (
	"testing"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/processord/processord/internal/amqpsource/broker"
	"github.com/processord/processord/internal/amqpsource/brokertest"
)

func TestNothingIsTakenBehindADeliveryThatWentAstray(t *testing.T) {
	t.Parallel()
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	b := brokertest.New(t)
	name := b.Queue(brokertest.Name(), nil)
	b.Publish(name, amqp.Publishing{MessageId: "1"}, amqp.Publishing{MessageId: "2"})
	address, err := broker.ParseAddress(b.URL)
	check(err)
	conn, err := address.Dial(t.Context(), "test")
	check(err)
	q := newQueue(conn, name)
	defer q.close()
	_, err = q.open()
	check(err)

	// This delivery is on the channel, unacknowledged, and never reaches the inbox.
	_, _, err = q.channel.Get(name, false)
	check(err)
	check(q.consume())
	<-q.inbox.ready
	if deliveries, _, err := q.take(); err == nil {
		t.Errorf("got %d deliveries, whose acknowledgement would cover the missing one", len(deliveries))
	}
}
