package node

import (
	"errors"
	"fmt"
	"sync"
	"time"
)

// health is whether a node can answer and work.
type health struct {
	mu  sync.Mutex
	err error
	// warning is set while it can answer but takes no work.
	warning string
	// lease is when its heartbeat runs out, by its own clock. Only the database's
	// clock ends a claim; this one merely keeps the node from acting on a doubtful one.
	lease time.Time
}

func (h *health) set(err error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.err, h.warning = err, ""
}

func (h *health) standBy(id string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.err = nil
	h.warning = fmt.Sprintf("another live node has the id %s, so this one stands by until that is gone; give each its own --node-id", id)
}

func (h *health) extend(lease time.Time) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.lease = lease
}

func (h *health) leased() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return time.Now().Before(h.lease)
}

func (h *health) check() (warning string, err error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.warning, h.err
}

// Ready returns why the node is not a working member of its cluster, or nil.
func (n *Node) Ready() error {
	warning, err := n.health.check()
	switch {
	case err != nil:
		return err
	case warning != "":
		return errors.New(warning)
	case !n.health.leased():
		return errors.New("its heartbeat has not reached the database")
	}
	return nil
}
