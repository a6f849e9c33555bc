package waiter

import (
	"errors"
	"fmt"

	"github.com/processord/processord"
	"github.com/processord/processord/aggregate"
)

// menu holds prices in cents.
var menu = map[string]int{"coffee": 320, "tea": 280, "toast": 450, "soup": 690}

// The waiter's events. All are public: the stream is served as a feed.
type (
	// placedV1 is what the old till writes, which takes one item at a time.
	placedV1 struct {
		Item string `json:"item"`
	}
	placed struct {
		Items []string `json:"items"`
	}
	served struct {
		Total int `json:"total"`
	}
	closed struct{}
)

func (placedV1) EventType() string { return "order.placed.v1" }
func (placed) EventType() string   { return "order.placed.v2" }
func (served) EventType() string   { return "order.served" }
func (closed) EventType() string   { return "order.closed" }

func upgrade(old placedV1) (placed, error) { return placed{Items: []string{old.Item}}, nil }

// order is the state that commands are decided on. Thanks to upgrade it knows one version only.
type order struct {
	items          []string
	served, closed bool
}

var orders = aggregate.Definition[order]{
	Stream: "orders",
	Evolve: []aggregate.Evolver[order]{
		aggregate.On(func(o order, e placed) order { o.items = e.Items; return o }),
		aggregate.On(func(o order, _ served) order { o.served = true; return o }),
		aggregate.On(func(o order, _ closed) order { o.closed = true; return o }),
	},
}

var (
	errOffMenu    = errors.New("that is not on the menu")
	errOutOfOrder = errors.New("the order is not at that stage")
)

// place has Item from the old till, and otherwise Items.
type place struct {
	Item  string   `json:"item"`
	Items []string `json:"items"`
}

func (c place) Decide(o order) ([]processord.Payload, error) {
	items, event := c.Items, processord.Payload(placed{Items: c.Items})
	if len(items) == 0 {
		items, event = []string{c.Item}, placedV1{Item: c.Item}
	}
	for _, item := range items {
		if menu[item] == 0 {
			return nil, fmt.Errorf("%q: %w", item, errOffMenu)
		}
	}
	if o.items != nil {
		return nil, errOutOfOrder
	}
	return []processord.Payload{event}, nil
}

type serve struct{}

func (serve) Decide(o order) ([]processord.Payload, error) {
	if o.items == nil || o.served {
		return nil, errOutOfOrder
	}
	var total int
	for _, item := range o.items {
		total += menu[item]
	}
	return []processord.Payload{served{Total: total}}, nil
}

type closeOrder struct{}

func (closeOrder) Decide(o order) ([]processord.Payload, error) {
	if !o.served || o.closed {
		return nil, errOutOfOrder
	}
	return []processord.Payload{closed{}}, nil
}
