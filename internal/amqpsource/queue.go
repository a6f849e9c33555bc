package amqpsource

import (
	"errors"
	"fmt"
	"sync"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/processord/processord/internal/amqpsource/broker"
)

const (
	// prefetch bounds the messages that are delivered and not acknowledged.
	prefetch    = 1000
	consumerTag = "processord"
)

var errShared = errors.New("it has another consumer; a node that was cut off lets go within seconds, and any other reader needs a queue of its own")

// queue is one connection's use of the queue. All its errors are trouble.
type queue struct {
	name    string
	conn    *broker.Conn
	channel *amqp.Channel
	closed  chan *amqp.Error
	inbox   *inbox
	running sync.WaitGroup
}

func newQueue(conn *broker.Conn, name string) *queue {
	return &queue{name: name, conn: conn, inbox: newInbox(conn.Pause)}
}

// close gives back to the queue whatever is not acknowledged.
func (q *queue) close() {
	q.conn.Close()
	q.running.Wait()
}

// open returns how many messages wait. It refuses a queue that has a consumer:
// what that one holds would come back after later messages, or never.
func (q *queue) open() (int, error) {
	var err error
	if q.channel, err = q.conn.Channel(); err != nil {
		return 0, troubleOf(err)
	}
	q.closed = q.channel.NotifyClose(make(chan *amqp.Error, 1))
	if err := q.channel.Qos(prefetch, 0, false); err != nil {
		return 0, troubleOf(err)
	}
	state, err := q.inspect()
	if err == nil && state.Consumers > 0 {
		err = trouble{errShared}
	}
	return state.Messages, err
}

// inspect must not be called while consuming, when a full inbox would hold back the answer.
func (q *queue) inspect() (amqp.Queue, error) {
	state, err := q.channel.QueueDeclarePassive(q.name, false, false, false, false, nil)
	return state, troubleOf(err)
}

func (q *queue) consume() error {
	const autoAck, exclusive = false, true
	deliveries, err := q.channel.Consume(q.name, consumerTag, autoAck, exclusive, false, false, nil)
	if err != nil {
		return troubleOf(err)
	}
	q.running.Go(func() { q.inbox.fill(deliveries) })
	return nil
}

// stop ends the consuming. The inbox gets all that was on its way, and then says that it has ended.
func (q *queue) stop() {
	q.running.Go(func() {
		if q.channel.Cancel(consumerTag, false) != nil {
			q.conn.Abort()
		}
	})
}

// whyEnded explains an end of the consuming that stop did not ask for.
func (q *queue) whyEnded() error {
	if q.channel.IsClosed() {
		return troubleOf(broker.WhyClosed(q.closed))
	}
	return trouble{errors.New("the broker stopped delivering; the queue was deleted or has moved")}
}

// acknowledge covers the delivery and all before it.
func (q *queue) acknowledge(d *amqp.Delivery) error {
	if err := d.Ack(true); err != nil {
		if q.channel.IsClosed() {
			return q.whyEnded()
		}
		return trouble{broker.ErrLost}
	}
	return nil
}

func troubleOf(err error) error {
	switch {
	case err == nil:
		return nil
	case broker.Code(err) == amqp.NotFound:
		return trouble{fmt.Errorf("%w; declare the queue, or correct amqp.queue", broker.Explain(err))}
	}
	return trouble{broker.Explain(err)}
}
