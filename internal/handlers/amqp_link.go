package handlers

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/processord/processord/internal/amqpsource/broker"
)

const (
	// maxAMQPChannels bounds the messages that one handler has in flight on a node.
	maxAMQPChannels = 256
	amqpGrace       = time.Second
)

var errUnconfirmed = errors.New("the broker did not confirm a message within the processor's timeout")

type amqpMessage struct {
	exchange, key string
	content       amqp.Publishing
	outcome       chan error
}

// amqpLink is one attempt to connect, and the life of that connection. Its own
// goroutines talk to the broker, so that a caller can leave at any moment without
// taking the connection from the others.
type amqpLink struct {
	// life ends, with the cause, when the link is of no more use.
	life context.Context
	end  context.CancelCauseFunc
	// idle hands a message to a channel that has none, and wanted asks for one more channel.
	idle, wanted chan *amqpMessage

	mu sync.Mutex
	// flowing ends, with the reason, when the broker blocks publishers, and is then replaced.
	flowing context.Context
	block   context.CancelCauseFunc
}

func newAMQPLink() *amqpLink {
	l := &amqpLink{idle: make(chan *amqpMessage), wanted: make(chan *amqpMessage)}
	l.life, l.end = context.WithCancelCause(context.Background())
	l.flowing, l.block = context.WithCancelCause(l.life)
	return l
}

func (l *amqpLink) isOver() bool { return l.life.Err() != nil }

// send returns once the broker has confirmed the message. After any other outcome it may still arrive.
func (l *amqpLink) send(ctx context.Context, m *amqpMessage) error {
	l.mu.Lock()
	flowing := l.flowing
	l.mu.Unlock()
	if flowing.Err() != nil {
		return context.Cause(flowing)
	}
	m.outcome = make(chan error, 1)
	idle, wanted := l.idle, l.wanted
	select {
	case idle <- m:
		idle, wanted = nil, nil
	default:
	}
	for {
		select {
		case idle <- m:
		case wanted <- m:
		case err := <-m.outcome:
			return err
		case <-flowing.Done():
			return context.Cause(flowing)
		case <-ctx.Done():
			l.abandon(flowing, m)
			return errUnconfirmed
		}
		idle, wanted = nil, nil
	}
}

// abandon ends the link unless the message soon has an outcome after all. The
// channels of a silent broker would otherwise fill with messages that nobody waits for.
func (l *amqpLink) abandon(flowing context.Context, m *amqpMessage) {
	time.AfterFunc(amqpGrace, func() {
		if len(m.outcome) == 0 && flowing.Err() == nil {
			l.end(errUnconfirmed)
		}
	})
}

func (l *amqpLink) run(address broker.Address, name string) {
	conn, err := address.Dial(l.life, name)
	if err != nil {
		l.end(err)
		return
	}
	var running sync.WaitGroup
	defer running.Wait()
	defer conn.Close()

	closed, blocks := conn.NotifyClose(make(chan *amqp.Error, 1)), conn.NotifyBlocked(make(chan amqp.Blocking, 1))
	running.Go(func() {
		for b := range blocks {
			l.setBlocked(b)
		}
		l.end(broker.Explain(broker.WhyClosed(closed)))
	})
	for range min(maxAMQPChannels, int(conn.Config.ChannelMax)) {
		select {
		case first := <-l.wanted:
			running.Go(func() { l.work(&amqpChannel{conn: conn}, first) })
		case <-l.life.Done():
			return
		}
	}
	<-l.life.Done()
}

// setBlocked keeps the connection: a blocked broker would block a new one too, and not notice the old one's end.
func (l *amqpLink) setBlocked(b amqp.Blocking) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if b.Active {
		l.block(fmt.Errorf("the broker blocks publishers: %.200q", b.Reason))
	} else if l.flowing.Err() != nil {
		l.flowing, l.block = context.WithCancelCause(l.life)
	}
}

func (l *amqpLink) work(c *amqpChannel, m *amqpMessage) {
	for {
		err := c.publish(m)
		if err != nil && c.conn.IsClosed() {
			l.end(err)
		}
		m.outcome <- err
		select {
		case m = <-l.idle:
		case <-l.life.Done():
			return
		}
	}
}
