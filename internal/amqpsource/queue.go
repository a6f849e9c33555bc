package amqpsource

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/processord/processord/internal/amqpsource/broker"
	"github.com/processord/processord/internal/retry"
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
	// taken is the tag of the last delivery. A channel counts them from 1.
	taken uint64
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

// recount returns how many messages wait once the consuming has ended. It looks for
// other consumers again, because a quorum queue admits them beside an exclusive one.
func (q *queue) recount(ctx context.Context) (int, error) {
	// Such a queue also counts the ended consumer, until its last acknowledgement has taken effect.
	const patience, again = 500 * time.Millisecond, 5 * time.Millisecond
	for began := time.Now(); ; {
		state, err := q.inspect()
		if err != nil || state.Consumers == 0 {
			return state.Messages, err
		}
		if time.Since(began) > patience {
			return 0, trouble{errShared}
		}
		if err := retry.Sleep(ctx, again); err != nil {
			return 0, err
		}
	}
}

// inspect must not be called while consuming, when a full inbox would hold back the answer.
func (q *queue) inspect() (amqp.Queue, error) {
	state, err := q.channel.QueueDeclarePassive(q.name, false, false, false, false, nil)
	return state, troubleOf(err)
}

func (q *queue) consume() error {
	const autoAck, exclusive = false, true
	deliveries, err := q.channel.Consume(q.name, consumerTag, autoAck, exclusive, false, false, nil)
	if broker.Code(err) == amqp.AccessRefused {
		return trouble{fmt.Errorf("%w; the user must be allowed to read the queue, and a classic queue must not have x-single-active-consumer", broker.Explain(err))}
	} else if err != nil {
		return troubleOf(err)
	}
	q.running.Go(func() { q.inbox.fill(deliveries) })
	return nil
}

// take is the inbox's, but fails if a delivery is missing. The client drops one that
// comes between two consumers, and acknowledging a later one would cover it too.
func (q *queue) take() (deliveries []amqp.Delivery, ended bool, err error) {
	deliveries, ended = q.inbox.take()
	for i := range deliveries {
		if q.taken++; deliveries[i].DeliveryTag != q.taken {
			return nil, false, trouble{errors.New("a delivery went astray; connecting again brings it back")}
		}
	}
	return deliveries, ended, nil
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
