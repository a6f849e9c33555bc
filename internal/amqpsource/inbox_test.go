package amqpsource

import (
	"slices"
	"testing"

	amqp "github.com/rabbitmq/amqp091-go"
)

func TestFullInboxPausesTheConnectionUntilItIsTaken(t *testing.T) {
	t.Parallel()
	half := make([]byte, batchBytes/2)
	deliveries := make(chan amqp.Delivery, 2)
	deliveries <- amqp.Delivery{Body: half}
	deliveries <- amqp.Delivery{Headers: amqp.Table{"list": []any{half}}}
	close(deliveries)
	var pauses []bool
	in := newInbox(func(paused bool) { pauses = append(pauses, paused) })
	in.fill(deliveries)
	if taken, ended := in.take(); len(taken) != 2 || !ended || !slices.Equal(pauses, []bool{true, false}) {
		t.Errorf("got %d deliveries, ended %t, and the pauses %v", len(taken), ended, pauses)
	}
}

func TestBatchEndsAtItsBytes(t *testing.T) {
	t.Parallel()
	deliveries := slices.Repeat([]amqp.Delivery{{Body: make([]byte, batchBytes/4)}}, 5)
	// The body and its base64 both count.
	if events, _ := nextBatch("s", deliveries); len(events) != 2 {
		t.Errorf("the batch has %d events, want 2", len(events))
	}
}
