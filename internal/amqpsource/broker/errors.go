package broker

import (
	"errors"
	"fmt"

	amqp "github.com/rabbitmq/amqp091-go"
)

// ErrLost is a connection that ended without a word from the broker. It leaves
// out the socket's error, whose port number would make each repeat look like news.
var ErrLost = errors.New("the connection to the broker was lost")

// Explain words an error of the client for operators.
func Explain(err error) error {
	failure, ok := errors.AsType[*amqp.Error](err)
	switch {
	case !ok:
		return err
	case failure.Server:
		return fmt.Errorf("the broker says %.400q", failure.Reason)
	case failure.Code == amqp.FrameError || errors.Is(err, amqp.ErrClosed):
		return ErrLost
	}
	return errors.New(failure.Reason)
}

// Code returns the reply code with which the broker refused something, or 0.
func Code(err error) int {
	if failure, ok := errors.AsType[*amqp.Error](err); ok && failure.Server {
		return failure.Code
	}
	return 0
}

// WhyClosed returns the reason for a channel's end, given its NotifyClose channel.
func WhyClosed(closed <-chan *amqp.Error) error {
	if failure := <-closed; failure != nil {
		return failure
	}
	return amqp.ErrClosed
}
