package broker_test

import (
	"testing"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/processord/processord/internal/amqpsource/broker"
	"github.com/processord/processord/internal/amqpsource/brokertest"
	"github.com/processord/processord/internal/pgtest"
)

func TestPausedConnectionReadsNothingUntilResumed(t *testing.T) {
	t.Parallel()
	const size = 20_000 // more than the one read that may be under way, and less than the kernel buffers
	b := brokertest.New(t)
	queue, proxy := b.Queue(brokertest.Name(), nil), b.Proxy()
	address, err := broker.ParseAddress(proxy.URL)
	if err != nil {
		t.Fatal(err)
	}
	conn, err := address.Dial(t.Context(), "test")
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	channel, err := conn.Channel()
	if err != nil {
		t.Fatal(err)
	}
	deliveries, err := channel.Consume(queue, "", true, false, false, false, nil)
	if err != nil {
		t.Fatal(err)
	}

	conn.Pause(true)
	b.Publish(queue, amqp.Publishing{Body: make([]byte, size)})
	pgtest.Eventually(t, "the broker has sent the message", func() bool { return proxy.Delivered.Load() > size })
	select {
	case <-deliveries:
		t.Fatal("the message was read during the pause")
	case <-time.After(100 * time.Millisecond):
	}
	conn.Pause(false)
	if d := <-deliveries; len(d.Body) != size {
		t.Errorf("got %d bytes, want %d", len(d.Body), size)
	}
}
