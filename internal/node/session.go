package node

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/processor"
	"github.com/processord/processord/internal/retry"
	"github.com/processord/processord/internal/tokenstore"
)

const (
	// shutdownGrace is how long the batches in hand may take once the node is told to stop.
	shutdownGrace = 10 * time.Second
	// stragglerGrace is how long work that has been cancelled is waited for.
	stragglerGrace = 2 * time.Second
)

var errLeft = errors.New("it has shut down")

// session is all that a node does under one membership. Nothing in it outlives that.
type session struct {
	*Node
	member     *tokenstore.Node
	changes    *database.Subscription
	goroutines sync.WaitGroup

	streams map[string]eventlog.Stream
	runners map[string]*processor.Runner
	// The coordinating goroutine owns these.
	copiers map[string]*copier
	tenders map[string]*tender
	owned   map[string]int
}

func newSession(n *Node, member *tokenstore.Node) *session {
	return &session{
		Node: n, member: member, streams: map[string]eventlog.Stream{}, runners: map[string]*processor.Runner{},
		copiers: map[string]*copier{}, tenders: map[string]*tender{}, owned: map[string]int{},
	}
}

// run works until keepAlive fails, or stop ends and the claims have been handed on.
// registered is false if it never came to work.
func (s *session) run(stop context.Context, keepAlive func(context.Context) error) (registered bool, err error) {
	ctx, end := context.WithCancelCause(context.WithoutCancel(stop))
	defer end(nil)
	s.changes = s.DB.Signals.Subscribe(database.ClusterTopic)
	defer s.changes.Close()
	var heart sync.WaitGroup
	heart.Go(func() { end(keepAlive(ctx)) })
	s.goroutines.Go(func() { s.leaveOn(ctx, stop, end) })

	err = s.register(ctx)
	if registered = err == nil; registered {
		s.logger.Info("joined the cluster", "node", s.member.ID)
		s.goroutines.Go(func() { s.prepare(ctx) })
		s.goroutines.Go(func() { s.flushPolls(ctx) })
		err = s.coordinate(ctx, stop)
	}
	end(err)
	heart.Wait()
	s.health.extend(time.Time{})
	if stop.Err() != nil {
		s.leave(context.WithoutCancel(stop))
	}
	s.finish()
	return registered, context.Cause(ctx)
}

func (s *session) register(ctx context.Context) error {
	cfg := s.options.Config
	err := s.DB.Control.Do(ctx, func(c *database.Conn) (err error) {
		for _, stream := range sorted(cfg.Streams) {
			if s.streams[stream.Name], err = eventlog.Register(ctx, c, stream); err != nil {
				return err
			}
		}
		for _, def := range sorted(s.Processors) {
			if err := tokenstore.Register(ctx, c, def.Config, def.Fingerprint); err != nil {
				return err
			}
		}
		return c.Notify(ctx, database.ClusterTopic)
	})
	if err != nil {
		return err
	}
	host := processor.Host{
		DB: s.DB, Node: s.member.ID, ClaimTimeout: cfg.Cluster.ClaimTimeout,
		AwaitLease: s.awaitLease, Changed: s.changes.Wake, Logger: s.logger.Named("processor"),
	}
	for name, def := range s.Processors {
		var streams []eventlog.Stream
		for _, stream := range def.Fingerprint.StreamNames() {
			streams = append(streams, s.streams[stream])
		}
		s.runners[name] = processor.Start(ctx, host, def, streams, s.metrics.Processor(name))
	}
	return nil
}

// leaveOn tells the peers when the node is to stop, and bounds how long that takes.
func (s *session) leaveOn(ctx, stop context.Context, end context.CancelCauseFunc) {
	select {
	case <-ctx.Done():
		return
	case <-stop.Done():
	}
	s.logger.Info("shutting down after the batches in hand")
	grace, cancel := context.WithTimeout(ctx, shutdownGrace)
	defer cancel()
	s.changes.Wake()
	// Should this fail, the claims are released all the same, and leave ends the session.
	_ = s.DB.Control.Do(grace, func(c *database.Conn) error { return tokenstore.SetLeaving(grace, c, s.member.Session) })
	if <-grace.Done(); ctx.Err() == nil {
		s.logger.Warn("abandoning batches that have not ended in time; they are rolled back", "grace", shutdownGrace)
		end(errLeft)
	}
}

// leave spares the peers from finding out for themselves, and ends the node's own transactions.
func (s *session) leave(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, stragglerGrace)
	defer cancel()
	s.health.set(errLeft)
	if err := s.DB.Control.Do(ctx, func(c *database.Conn) error { return tokenstore.Leave(ctx, s.DB, c, s.member.Session) }); err != nil {
		s.logger.Warn("could not sign off; peers will take the claims by themselves", "error", hclog.Quote(database.Message(err)))
		return
	}
	s.logger.Info("left the cluster")
}

func (s *session) finish() {
	for name := range s.Processors {
		s.countOwned(name, 0)
	}
	ended := within(stragglerGrace, func() {
		s.goroutines.Wait()
		for _, runner := range s.runners {
			runner.Wait()
		}
	})
	if !ended {
		s.logger.Warn("a handler has not returned although its context has ended; it can commit nothing")
	}
}

func (s *session) flushPolls(ctx context.Context) {
	for retry.Sleep(ctx, time.Second) == nil {
		// The times only serve status, and the next poll brings a newer one.
		_ = s.log.FlushPolls(ctx)
	}
}
