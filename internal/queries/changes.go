package queries

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
)

// pace is the least time between two announcements, and between two executions
// that they cause. A replay commits far more often than anyone can read.
const pace = 50 * time.Millisecond

func topic(processor string) database.Topic { return database.Topic("commit:" + processor) }

// changes remembers which processors have committed since the last announcement.
type changes struct {
	pending map[string]*atomic.Bool // only those that a query names; the keys are fixed
	wake    chan struct{}
}

func newChanges(queries map[string]*config.Query) *changes {
	c := &changes{pending: map[string]*atomic.Bool{}, wake: make(chan struct{}, 1)}
	for _, q := range queries {
		if q.Processor != "" {
			c.pending[q.Processor] = new(atomic.Bool)
		}
	}
	return c
}

// Committed records that a processor has committed or was reset. It never blocks.
func (s *Service) Committed(processor string) {
	if pending := s.changes.pending[processor]; pending != nil && !pending.Swap(true) {
		signal(s.changes.wake)
	}
}

func (c *changes) take() (topics []database.Topic) {
	for processor, pending := range c.pending {
		if pending.Swap(false) {
			topics = append(topics, topic(processor))
		}
	}
	return topics
}

// announce notifies outside the processors' transactions, because commits that
// notify take turns.
func (s *Service) announce(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-s.changes.wake:
		}
		if err := s.notify(ctx); err != nil {
			s.log.Debug("could not announce a commit; subscribers will find it by polling", "error", err)
		}
		sleep(ctx, pace)
	}
}

func (s *Service) notify(ctx context.Context) error {
	if s.db.Pooler() {
		// No node listens through a pooler.
		for _, t := range s.changes.take() {
			s.db.Signals.Fire(t)
		}
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, s.limits.patience)
	defer cancel()
	topics := s.changes.take()
	return s.db.Visitors.Do(ctx, func(c *database.Conn) error {
		for _, t := range topics {
			if err := c.Notify(ctx, t); err != nil {
				return err
			}
		}
		return nil
	})
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}
