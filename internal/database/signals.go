package database

import (
	"context"
	"sync"
	"time"
)

// Topic names something that can change. It travels as the payload of a NOTIFY
// on the channel that has the schema's name.
type Topic string

// ClusterTopic covers nodes, claims and operators' commands.
const ClusterTopic Topic = "cluster"

// Signals wakes those who wait for a change. A signal may be lost or repeated,
// so it only hastens what polling would find.
type Signals struct {
	mu      sync.Mutex
	waiting map[Topic]map[*Subscription]struct{}
}

func newSignals() *Signals { return &Signals{waiting: map[Topic]map[*Subscription]struct{}{}} }

// Subscription remembers whether any of its topics was signalled since it was last read.
type Subscription struct {
	// C yields once for any number of signals.
	C chan struct{}

	signals *Signals
	topics  []Topic
}

// Subscribe starts listening. Subscribe before looking, or a change can fall between the two.
func (s *Signals) Subscribe(topics ...Topic) *Subscription {
	sub := &Subscription{C: make(chan struct{}, 1), signals: s, topics: topics}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, topic := range topics {
		if s.waiting[topic] == nil {
			s.waiting[topic] = map[*Subscription]struct{}{}
		}
		s.waiting[topic][sub] = struct{}{}
	}
	return sub
}

// Fire signals a topic on this node.
func (s *Signals) Fire(topic Topic) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for sub := range s.waiting[topic] {
		sub.Wake()
	}
}

// Wake acts as a signal for this subscription alone.
func (sub *Subscription) Wake() {
	select {
	case sub.C <- struct{}{}:
	default:
	}
}

// Wait returns on a signal or after poll. Its error is that of ctx.
func (sub *Subscription) Wait(ctx context.Context, poll time.Duration) error {
	timer := time.NewTimer(poll)
	defer timer.Stop()
	select {
	case <-sub.C:
	case <-timer.C:
	case <-ctx.Done():
	}
	return ctx.Err()
}

// Close stops listening.
func (sub *Subscription) Close() {
	sub.signals.mu.Lock()
	defer sub.signals.mu.Unlock()
	for _, topic := range sub.topics {
		delete(sub.signals.waiting[topic], sub)
		if len(sub.signals.waiting[topic]) == 0 {
			delete(sub.signals.waiting, topic)
		}
	}
}
