// Package brokertest gives tests queues of their own on a real RabbitMQ, and a
// proxy that breaks the way to it.
package brokertest

import (
	"crypto/rand"
	"os"
	"testing"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/processord/processord/internal/pgtest"
)

// Broker is a test's own connection to the broker.
type Broker struct {
	URL     string
	Channel *amqp.Channel
	t       testing.TB
}

// New connects to the broker that PROCESSORD_TEST_AMQP_URL names, until the test ends.
func New(t testing.TB) *Broker {
	t.Helper()
	b := &Broker{URL: os.Getenv("PROCESSORD_TEST_AMQP_URL"), t: t}
	if b.URL == "" {
		pgtest.Missing(t, "a RabbitMQ; set PROCESSORD_TEST_AMQP_URL")
	}
	conn, err := amqp.Dial(b.URL)
	b.check(err)
	t.Cleanup(func() { _ = conn.Close() })
	b.Channel, err = conn.Channel()
	b.check(err)
	b.check(b.Channel.Confirm(false))
	return b
}

func (b *Broker) check(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
}

// Name returns a name that no queue or exchange has.
func Name() string { return "processord-test-" + rand.Text() }

// Queue declares a queue, which is deleted when the test ends, and returns its name.
func (b *Broker) Queue(name string, arguments amqp.Table) string {
	b.t.Helper()
	_, err := b.Channel.QueueDeclare(name, true, false, false, false, arguments)
	b.check(err)
	b.t.Cleanup(func() { _, _ = b.Channel.QueueDelete(name, false, false, false) })
	return name
}

// Publish returns when the queue has the messages.
func (b *Broker) Publish(queue string, messages ...amqp.Publishing) {
	b.t.Helper()
	confirmations := make([]*amqp.DeferredConfirmation, len(messages))
	for i := range messages {
		var err error
		confirmations[i], err = b.Channel.PublishWithDeferredConfirm("", queue, false, false, messages[i])
		b.check(err)
	}
	for _, confirmation := range confirmations {
		if !confirmation.Wait() {
			b.t.Fatal("the broker refused a message")
		}
	}
}

// State counts the queue's consumers, and the messages that wait for one.
func (b *Broker) State(queue string) amqp.Queue {
	b.t.Helper()
	state, err := b.Channel.QueueDeclarePassive(queue, true, false, false, false, nil)
	b.check(err)
	return state
}

// Drain takes all messages that wait in the queue.
func (b *Broker) Drain(queue string) (messages []amqp.Delivery) {
	b.t.Helper()
	for {
		d, found, err := b.Channel.Get(queue, true)
		if b.check(err); !found {
			return messages
		}
		messages = append(messages, d)
	}
}
