// Package broker owns what the AMQP source and the AMQP handler share: the
// connection to a broker, and how an event travels as a message.
package broker

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"
)

const (
	connectTimeout = 10 * time.Second
	// heartbeat decides how soon a broker frees the queue of a frozen node.
	heartbeat = 5 * time.Second
	// closeGrace is how long a broker gets to take the last acknowledgements.
	closeGrace = time.Second
)

// Address is a broker's URL. It prints without the credentials.
type Address struct{ url, shown string }

// ParseAddress checks a URL. Its error does not repeat it.
func ParseAddress(url string) (Address, error) {
	uri, err := amqp.ParseURI(url)
	if err != nil {
		return Address{}, errors.New("amqp.url: expected amqp://user:password@host:port/vhost, or amqps://, with special characters percent-encoded and numbers for heartbeat and channel_max")
	}
	return Address{url: url, shown: uri.Scheme + "://" + net.JoinHostPort(uri.Host, strconv.Itoa(uri.Port))}, nil
}

func (a Address) String() string { return a.shown }

// Conn is a connection whose calls can be ended. The client's own take no context,
// and wait for as long as the broker does not read or answer.
type Conn struct {
	*amqp.Connection
	socket *socket
}

// Dial connects under the name that the broker shows to its operators. ctx bounds only the connecting.
func (a Address) Dial(ctx context.Context, name string) (*Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	c, detach := &Conn{}, func() bool { return true }
	properties := amqp.NewConnectionProperties()
	properties.SetClientConnectionName("processord " + name)
	var err error
	c.Connection, err = amqp.DialConfig(a.url, amqp.Config{
		Heartbeat:  heartbeat,
		Properties: properties,
		Dial: func(network, address string) (net.Conn, error) {
			conn, err := new(net.Dialer).DialContext(ctx, network, address)
			if err != nil {
				return nil, err
			}
			c.socket = newSocket(conn)
			detach = context.AfterFunc(ctx, c.Abort)
			return c.socket, nil
		},
	})
	switch {
	case !detach():
		return nil, fmt.Errorf("the broker does not answer: %w", ctx.Err())
	case errors.Is(err, amqp.ErrCredentials), errors.Is(err, amqp.ErrVhost), Code(err) == amqp.NotAllowed, Code(err) == amqp.AccessRefused:
		return nil, fmt.Errorf("%w; check the user, password and virtual host in amqp.url", Explain(err))
	case err != nil:
		return nil, Explain(err)
	}
	return c, nil
}

// Close takes leave of the broker, without waiting long for one that does not answer.
func (c *Conn) Close() {
	c.AbortSoon()
	_ = c.Connection.Close() // It fails only if the connection is gone already.
	c.Abort()
}

// Abort drops the connection, so that every call on it returns.
func (c *Conn) Abort() { _ = c.socket.Close() }

// AbortSoon is Abort after a moment for the work in hand to end well.
func (c *Conn) AbortSoon() { time.AfterFunc(closeGrace, c.Abort) }

// Pause stops or resumes reading from the broker, answers to calls included.
func (c *Conn) Pause(paused bool) { c.socket.pause(paused) }
