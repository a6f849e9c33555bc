package node

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/retry"
	"github.com/processord/processord/internal/tokenstore"
)

var sourceBackoff = retry.Backoff{Min: 50 * time.Millisecond, Max: 2 * time.Second}

// copier runs a stream's source, and its retention, under one claim.
type copier struct {
	epoch int64
	stop  context.CancelFunc
	ended atomic.Bool
}

func (r *round) syncStreams(ctx context.Context, c *database.Conn) error {
	for name := range r.streams {
		if err := r.syncStream(ctx, c, r.state.Stream(name)); err != nil {
			return err
		}
	}
	return nil
}

func (r *round) syncStream(ctx context.Context, c *database.Conn, info *eventlog.Info) error {
	mine, next := info.Session == r.member.Session, r.next(r.plan.Stream(info.Name))
	wanted := next == r.member.ID
	if mine {
		r.held++
	}
	if running := r.copiers[info.Name]; running != nil && !running.ended.Load() {
		if !mine || !wanted || running.epoch != info.Epoch {
			running.stop()
		}
		return nil
	}
	switch {
	case mine && wanted:
		r.startCopier(ctx, eventlog.Holder{Stream: info.Stream, Session: info.Session, Epoch: info.Epoch})
		return nil
	case mine:
		if err := eventlog.Release(ctx, c, info.Stream, info.Session, next); err != nil {
			return err
		}
	case wanted && r.state.Holder(info.Session) == "":
		if taken, err := eventlog.Claim(ctx, c, info.Stream, info.Epoch, r.member.ID, r.member.Session); !taken {
			r.unfinished = true
			return err
		}
	default:
		return nil
	}
	return c.Notify(ctx, database.ClusterTopic)
}

func (s *session) startCopier(ctx context.Context, claim eventlog.Holder) {
	ctx, stop := context.WithCancel(ctx)
	c := &copier{epoch: claim.Epoch, stop: stop}
	s.copiers[claim.Stream.Name] = c
	logger := s.logger.Named("stream").With("stream", claim.Stream.Name)
	logger.Info("reading the stream")
	s.goroutines.Go(func() {
		var retention sync.WaitGroup
		retention.Go(func() { s.trim(ctx, claim.Stream, logger) })
		s.copy(ctx, claim, logger)
		stop()
		retention.Wait()
		c.ended.Store(true)
		s.changes.Wake()
	})
}

// copy runs the source until ctx ends or the claim has moved on.
func (s *session) copy(ctx context.Context, claim eventlog.Holder, logger hclog.Logger) {
	for failures := 1; ; failures++ {
		started := time.Now()
		w, err := s.log.NewWriter(ctx, claim, logger, s.metrics.Stream(claim.Stream.Name))
		if database.IsStale(err) {
			return
		}
		if err == nil {
			err = s.sources[claim.Stream.Name].Run(ctx, w)
		}
		if time.Since(started) > sourceBackoff.Max {
			failures = 1
		}
		if w != nil && err != nil && ctx.Err() == nil && !database.IsStale(err) && (!database.IsTransient(err) || failures > 5) {
			// If not even this can be written, the node's own health says why.
			_ = w.Report(ctx, eventlog.Report{Error: "cannot write to the log: " + database.Message(err)})
		}
		if retry.Sleep(ctx, sourceBackoff.Delay(failures)) != nil {
			return
		}
	}
}

func (s *session) trim(ctx context.Context, stream eventlog.Stream, logger hclog.Logger) {
	keep := s.options.Config.Streams[stream.Name].Retention
	if keep == 0 {
		return
	}
	needed := func(ctx context.Context, c *database.Conn) (int64, error) {
		return tokenstore.Needed(ctx, c, stream.Name)
	}
	for failing := false; retry.Sleep(ctx, min(max(keep/4, 250*time.Millisecond), time.Minute)) == nil; {
		_, err := s.log.Trim(ctx, stream, keep, needed)
		if err != nil && !failing && ctx.Err() == nil {
			logger.Warn("retention is held up", "error", hclog.Quote(database.Message(err)))
		}
		failing = err != nil
	}
}
