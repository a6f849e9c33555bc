package handlers

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/processord/processord/internal/amqpsource/broker"
	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/expr"
)

type amqpHandler struct {
	ids        deliveryIDs
	address    broker.Address
	exchange   string
	routingKey *expr.Expr

	// running owns the goroutines of all links.
	running sync.WaitGroup
	mu      sync.Mutex
	link    *amqpLink
	closed  bool
}

// NewAMQP returns the action that sends events to h.AMQP. It connects at the first
// event. index is the handler's place in its processor, and tells it from others if
// it has no name.
func NewAMQP(processor string, index int, h *config.Handler) (Action, error) {
	address, err := broker.ParseAddress(h.AMQP.URL)
	if err != nil {
		return Action{}, err
	}
	if len(h.AMQP.Exchange) > broker.MaxName {
		return Action{}, fmt.Errorf("amqp.exchange: a name has at most %d bytes", broker.MaxName)
	}
	a := &amqpHandler{ids: newDeliveryIDs(processor, index, h), address: address, exchange: h.AMQP.Exchange, routingKey: h.AMQP.RoutingKey}
	return Action{Each: a.send, Outside: true, Close: a.close}, nil
}

func (a *amqpHandler) send(ctx context.Context, _ *Tx, e *event.Event) error {
	key, err := a.key(ctx, e)
	if err != nil {
		return fmt.Errorf("amqp.routing_key: %w", err)
	}
	link, err := a.connect()
	if err == nil {
		err = link.send(ctx, &amqpMessage{exchange: a.exchange, key: key, content: broker.Message(e, a.ids.of(e))})
	}
	if err == nil {
		return nil
	}
	verdict := Unavailable
	if _, ok := errors.AsType[messageFault](err); ok {
		verdict = ByPolicy
	}
	return &Error{Err: fmt.Errorf("%s: %w", a.address, err), Verdict: verdict}
}

// key is the event's type unless the handler says otherwise. Null is the empty key.
func (a *amqpHandler) key(ctx context.Context, e *event.Event) (string, error) {
	key := e.Type
	if a.routingKey != nil {
		value, err := a.routingKey.Eval(ctx, e)
		if err != nil || value.IsNull() {
			return "", err
		}
		key = value.Text()
	}
	if len(key) > broker.MaxName {
		return "", fmt.Errorf("the key %.40q… has %d bytes, and AMQP allows %d", key, len(key), broker.MaxName)
	}
	return key, nil
}

// connect returns the link that all calls share, which may still be connecting.
func (a *amqpHandler) connect() (*amqpLink, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.closed {
		return nil, errors.New("the node is stopping")
	}
	if a.link == nil || a.link.isOver() {
		link := newAMQPLink()
		a.running.Go(func() { link.run(a.address, "processor "+a.ids.processor) })
		a.link = link
	}
	return a.link, nil
}

func (a *amqpHandler) close() {
	a.mu.Lock()
	a.closed = true
	if a.link != nil {
		a.link.end(broker.ErrLost)
	}
	a.mu.Unlock()
	a.running.Wait()
}
