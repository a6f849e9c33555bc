package handlers

import (
	"errors"
	"fmt"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/processord/processord/internal/amqpsource/broker"
)

// messageFault is a failure that another message would not have had.
type messageFault struct{ error }

// amqpChannel carries one message at a time. A return names no confirmation, and a
// refusal closes the whole channel, so only then is it certain which message they mean.
type amqpChannel struct {
	conn     *broker.Conn
	channel  *amqp.Channel
	returned chan amqp.Return
	closed   chan *amqp.Error
}

func (c *amqpChannel) open() error {
	if c.channel != nil && !c.channel.IsClosed() {
		return nil
	}
	channel, err := c.conn.Channel()
	if err != nil {
		return err
	}
	if err := channel.Confirm(false); err != nil {
		return err
	}
	c.channel = channel
	c.returned, c.closed = channel.NotifyReturn(make(chan amqp.Return, 1)), channel.NotifyClose(make(chan *amqp.Error, 1))
	return nil
}

func (c *amqpChannel) publish(m *amqpMessage) error {
	// The broker would answer a larger frame by closing the connection, as if it were down.
	if size, most := broker.HeaderSize(&m.content), c.conn.Config.FrameSize; most > 0 && size > most {
		return messageFault{fmt.Errorf("the event's id, type, aggregate and metadata take %d bytes, and the broker's frame_max allows %d", size, most)}
	}
	if err := c.open(); err != nil {
		return broker.Explain(err)
	}
	const mandatory, immediate = true, false
	confirmation, err := c.channel.PublishWithDeferredConfirm(m.exchange, m.key, mandatory, immediate, m.content)
	if err != nil {
		return broker.Explain(err)
	}
	confirmed := confirmation.Wait()
	select {
	case _, returned := <-c.returned: // A return comes before its confirmation.
		if returned {
			return messageFault{fmt.Errorf("exchange %q has no queue for the routing key %q; bind one, or correct amqp.routing_key", m.exchange, m.key)}
		}
	default:
	}
	if confirmed {
		return nil
	}
	return c.whyUnconfirmed()
}

func (c *amqpChannel) whyUnconfirmed() error {
	if !c.channel.IsClosed() {
		return errors.New("the broker did not take the message; a queue may be full or unavailable")
	}
	err := broker.WhyClosed(c.closed)
	switch broker.Code(err) {
	case amqp.PreconditionFailed, amqp.ContentTooLarge:
		return messageFault{broker.Explain(err)}
	case amqp.NotFound:
		return fmt.Errorf("%w; declare the exchange, or correct amqp.exchange", broker.Explain(err))
	}
	return broker.Explain(err)
}
