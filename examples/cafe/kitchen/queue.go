package kitchen

import (
	"errors"
	"slices"

	"github.com/processord/processord"
	"github.com/processord/processord/aggregate"
)

type (
	queued struct {
		Order string   `json:"order"`
		Items []string `json:"items"`
		// Ticket counts the queue's orders, from 1.
		Ticket int `json:"ticket"`
	}
	dequeued struct {
		Order string `json:"order"`
	}
)

func (queued) EventType() string   { return "queue.queued" }
func (dequeued) EventType() string { return "queue.dequeued" }

// queue holds the orders that have not been prepared yet.
type queue struct {
	orders  []string
	tickets int
}

var queues = aggregate.Definition[queue]{
	Stream: "queues",
	Evolve: []aggregate.Evolver[queue]{aggregate.On(queue.queued), aggregate.On(queue.dequeued)},
}

func (q queue) queued(e queued) queue {
	return queue{orders: append(q.orders, e.Order), tickets: e.Ticket}
}

func (q queue) dequeued(e dequeued) queue {
	q.orders = slices.DeleteFunc(q.orders, func(order string) bool { return order == e.Order })
	return q
}

var (
	errQueued    = errors.New("the order is in the queue already")
	errNotQueued = errors.New("the order is not in the queue")
)

type enqueue struct {
	Order string
	Items []string
}

func (c enqueue) Decide(q queue) ([]processord.Payload, error) {
	if slices.Contains(q.orders, c.Order) {
		return nil, errQueued
	}
	return []processord.Payload{queued{Order: c.Order, Items: c.Items, Ticket: q.tickets + 1}}, nil
}

type dequeue struct{ Order string }

func (c dequeue) Decide(q queue) ([]processord.Payload, error) {
	if !slices.Contains(q.orders, c.Order) {
		return nil, errNotQueued
	}
	return []processord.Payload{dequeued(c)}, nil
}
