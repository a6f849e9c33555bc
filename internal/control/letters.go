package control

import (
	"cmp"
	"context"
	"fmt"

	"github.com/hashicorp/go-hclog"
	"google.golang.org/grpc/codes"
	rpc "google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/segments"
	"github.com/processord/processord/internal/tokenstore"
	pb "github.com/processord/processord/proto/processord/v1"
)

const (
	defaultLetters = 100
	mostLetters    = 1000
)

func selection(p *tokenstore.Processor, key *string) tokenstore.Selection {
	if key != nil {
		key = new(database.Text(*key))
	}
	return tokenstore.Selection{Processor: p.ID, Key: key}
}

// readLetters tallies the selected dead letters, and returns up to limit of them beyond a position.
func (s *Service) readLetters(ctx context.Context, which tokenstore.Selection, after int64, limit int) (tally tokenstore.Tally, letters []tokenstore.Letter, err error) {
	err = s.DB.Control.InSnapshot(ctx, func(c *database.Conn) error {
		if tally, err = tokenstore.Count(ctx, c, which); err == nil {
			letters, err = tokenstore.Letters(ctx, c, which, after, limit)
		}
		return err
	})
	return tally, letters, err
}

// ListDeadLetters implements the RPC.
func (s *Service) ListDeadLetters(ctx context.Context, r *pb.ListDeadLettersRequest) (*pb.ListDeadLettersResponse, error) {
	if r.GetLimit() < 0 {
		return nil, rpc.Error(codes.InvalidArgument, "the limit must not be negative")
	}
	_, p, err := s.processor(ctx, r.GetProcessor())
	if err != nil {
		return nil, err
	}
	tally, letters, err := s.readLetters(ctx, selection(p, r.Key), r.GetAfterPosition(), min(cmp.Or(int(r.GetLimit()), defaultLetters), mostLetters))
	reply, router := &pb.ListDeadLettersResponse{Total: tally.All}, segments.NewRouter(p.Segments())
	for _, l := range letters {
		segment, _ := router.Find(uint64(l.Hash))
		reply.DeadLetters = append(reply.DeadLetters, &pb.DeadLetter{
			Key: *cmp.Or(l.Key, &l.EventID), Segment: int32(segment), Stream: l.Stream, Position: l.Position, EventId: l.EventID,
			Error: l.Error, Attempts: int32(l.Attempts), ParkedAt: timestamppb.New(l.ParkedAt),
		})
	}
	return reply, err
}

// RetryDeadLetters implements the RPC.
func (s *Service) RetryDeadLetters(ctx context.Context, r *pb.RetryDeadLettersRequest) (*pb.RetryDeadLettersResponse, error) {
	outcome, err := s.retryLetters(ctx, r.GetProcessor(), r.Key, false)
	return &pb.RetryDeadLettersResponse{Retried: outcome.GetRetried(), Remaining: outcome.GetRemaining(), Error: outcome.GetError()}, err
}

// SkipDeadLetters implements the RPC.
func (s *Service) SkipDeadLetters(ctx context.Context, r *pb.SkipDeadLettersRequest) (*pb.SkipDeadLettersResponse, error) {
	return s.retryLetters(ctx, r.GetProcessor(), r.Key, true)
}

func (s *Service) retryLetters(ctx context.Context, name string, key *string, skip bool) (*pb.SkipDeadLettersResponse, error) {
	_, p, err := s.processor(ctx, name)
	if err != nil {
		return nil, err
	}
	which := selection(p, key)
	dropped, retried, err := s.Steward.RetryLetters(ctx, name, which.Key, skip)
	if err != nil {
		return nil, err
	}
	if key != nil && len(dropped) == 0 && retried == 0 {
		return nil, rpc.Errorf(codes.NotFound, `%s has no dead letter with the key %q; "processorctl dlq list %[1]s" shows those it has`, name, *key)
	}
	for _, l := range dropped {
		s.Metrics.Processor(name).Skipped.Inc()
		s.Logger.Warn("skipped a dead letter", "processor", name, "stream", l.Stream, "event_id", hclog.Quote(l.EventID),
			"position", l.Position, "error", hclog.Quote(l.Error))
	}
	reply := &pb.SkipDeadLettersResponse{Skipped: int64(len(dropped)), Retried: int64(retried)}
	err = s.poll(ctx, database.ClusterTopic, func() (string, error) {
		tally, first, err := s.readLetters(ctx, which, 0, 1)
		if tally.Retrying > 0 {
			return fmt.Sprintf("%d dead letters are marked, and have yet to be retried", tally.Retrying), err
		}
		if reply.Remaining = tally.All; len(first) > 0 {
			reply.Error = first[0].Error
		}
		return "", err
	})
	return reply, s.explain(ctx, name, err)
}
