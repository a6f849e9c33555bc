package amqpsource

import (
	"sync"

	amqp "github.com/rabbitmq/amqp091-go"
)

// batchBytes bounds a transaction, and what is read ahead during it. The message that reaches it may exceed it.
const batchBytes = 8 << 20

// inbox gathers deliveries while the batch before them commits, so a batch never waits to fill.
type inbox struct {
	// ready yields when take has something to say.
	ready chan struct{}
	pause func(bool)

	mu      sync.Mutex
	waiting []amqp.Delivery
	bytes   int
	ended   bool
}

func newInbox(pause func(bool)) *inbox {
	return &inbox{ready: make(chan struct{}, 1), pause: pause}
}

// fill never blocks, because the client would then buffer deliveries uncounted.
func (in *inbox) fill(deliveries <-chan amqp.Delivery) {
	for d := range deliveries {
		in.mu.Lock()
		in.waiting = append(in.waiting, d)
		if in.bytes += len(d.Body) + sizeOf(d.Headers); in.bytes >= batchBytes {
			in.pause(true)
		}
		in.mu.Unlock()
		in.signal()
	}
	in.mu.Lock()
	in.ended = true
	in.mu.Unlock()
	in.signal()
}

func (in *inbox) signal() {
	select {
	case in.ready <- struct{}{}:
	default:
	}
}

// take empties the inbox, and reports whether these are the consumer's last deliveries.
func (in *inbox) take() (deliveries []amqp.Delivery, ended bool) {
	in.mu.Lock()
	defer in.mu.Unlock()
	deliveries, ended = in.waiting, in.ended
	in.waiting, in.bytes, in.ended = nil, 0, false
	in.pause(false)
	return deliveries, ended
}

// sizeOf estimates the memory that a header's value takes.
func sizeOf(value any) int {
	size := 16
	switch v := value.(type) {
	case string:
		size += len(v)
	case []byte:
		size += len(v)
	case []any:
		for _, item := range v {
			size += sizeOf(item)
		}
	case amqp.Table:
		for name, member := range v {
			size += len(name) + sizeOf(member)
		}
	}
	return size
}
