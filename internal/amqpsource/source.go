// Package amqpsource owns copying an AMQP queue into a stream. A message is
// acknowledged only after the log's commit, and its id keeps a redelivery out.
package amqpsource

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/processord/processord/internal/amqpsource/broker"
	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/retry"
)

// Source is the eventlog.Source of a stream with an amqp key.
type Source struct {
	address broker.Address
	queue   string
	// warning outlasts a connection and a Run, since neither undoes what it tells of.
	warning string
}

// New returns the source of s. It connects only when it is run.
func New(s *config.Stream) (*Source, error) {
	if s.AMQP == nil {
		return nil, fmt.Errorf("stream %s has no amqp source", s.Name)
	}
	address, err := broker.ParseAddress(s.AMQP.URL)
	if err != nil {
		return nil, fmt.Errorf("stream %s: %w", s.Name, err)
	}
	if len(s.AMQP.Queue) > broker.MaxName {
		return nil, fmt.Errorf("stream %s: amqp.queue: a name has at most %d bytes", s.Name, broker.MaxName)
	}
	return &Source{address: address, queue: s.AMQP.Queue}, nil
}

// trouble is a failure on the broker's side, as opposed to one of the Writer.
type trouble struct{ error }

// Run copies messages until ctx ends or the Writer fails, but waits out appends that are refused.
func (s *Source) Run(ctx context.Context, w *eventlog.Writer) error {
	requests := w.DB().Signals.Subscribe(eventlog.RequestTopic(w.Stream.Name))
	defer requests.Close()
	backoff := retry.Backoff{Min: 100 * time.Millisecond, Max: 10 * time.Second}
	for failures := 1; ; failures++ {
		worked, err := s.connect(ctx, w, requests)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if _, ok := errors.AsType[trouble](err); !ok {
			return err
		}
		if worked {
			failures = 1
		}
		problem := fmt.Sprintf("queue %q at %s: %v", s.queue, s.address, err)
		if err := w.Report(ctx, eventlog.Report{Error: problem, Warning: s.warning}); err != nil {
			return err
		}
		if err := requests.Wait(ctx, backoff.Delay(failures)); err != nil {
			return err
		}
		// A node that has lost the claim must not take the queue from its successor.
		if _, err := w.Request(ctx); err != nil {
			return err
		}
	}
}

// connect copies for the life of one connection, and reports whether it got as far as consuming.
func (s *Source) connect(ctx context.Context, w *eventlog.Writer, requests *database.Subscription) (bool, error) {
	conn, err := s.address.Dial(ctx, "stream "+w.Stream.Name)
	if err != nil {
		return false, trouble{err}
	}
	defer context.AfterFunc(ctx, conn.AbortSoon)()
	q := newQueue(conn, s.queue)
	defer q.close()
	c := &copier{source: s, w: w, queue: q}
	if err := c.start(ctx); err != nil {
		return false, err
	}
	return true, c.run(ctx, requests)
}
