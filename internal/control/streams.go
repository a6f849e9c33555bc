package control

import (
	"context"
	"errors"
	"strings"
	"time"

	"google.golang.org/grpc/codes"
	rpc "google.golang.org/grpc/status"

	"github.com/processord/processord/internal/cluster"
	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/eventlog"
	pb "github.com/processord/processord/proto/processord/v1"
)

// moveTimeout is how long Publish waits for its events to go on from the outbox into the log.
const moveTimeout = 2 * time.Second

// Publish implements the RPC.
func (s *Service) Publish(ctx context.Context, r *pb.PublishRequest) (*pb.PublishResponse, error) {
	state, stream, err := s.stream(ctx, r.GetStream())
	if err != nil {
		return nil, err
	}
	events := make([]eventlog.NewEvent, len(r.GetEvents()))
	for i, e := range r.GetEvents() {
		events[i] = eventlog.NewEvent{Type: e.GetType(), Aggregate: e.Aggregate, Payload: []byte(e.GetPayload()), Metadata: []byte(e.GetMetadata())}
	}
	reply := &pb.PublishResponse{}
	err = s.DB.Control.Do(ctx, func(c *database.Conn) error {
		reply.Ids, err = eventlog.Publish(ctx, c, stream.Name, events)
		return err
	})
	switch {
	case errors.Is(err, eventlog.ErrInvalidEvent):
		return nil, rpc.Error(codes.InvalidArgument, database.Message(err))
	case errors.Is(err, eventlog.ErrHasSource), errors.Is(err, eventlog.ErrUnknownStream):
		return nil, refuse("%s", database.Message(err))
	case err == nil && state.Holder(stream.Session) != "":
		// The events are safe already. Waiting only spares the caller a log that does not show them yet.
		moving, cancel := context.WithTimeout(ctx, moveTimeout)
		defer cancel()
		_, _ = s.pollNow(moving, cluster.Group{stream})
	}
	return reply, err
}

// Resync implements the RPC.
func (s *Service) Resync(ctx context.Context, r *pb.ResyncRequest) (*pb.ResyncResponse, error) {
	from := r.GetFrom()
	if from != config.FromStart && from != config.FromEnd {
		return nil, rpc.Errorf(codes.InvalidArgument, "cannot resync from %q; give start or end", from)
	}
	_, stream, err := s.stream(ctx, r.GetStream())
	if err != nil {
		return nil, err
	}
	if stream.Source != eventlog.SourceAtom {
		return nil, refuse("stream %s is not read from a feed, so it has no bookmark to forget", stream.Name)
	}
	asked, err := s.requestPoll(ctx, stream.Stream, from)
	if err != nil {
		return nil, err
	}
	_, err = s.awaitSource(ctx, stream.Name, func(info *eventlog.Info) bool {
		// A walk from the start may take hours, and is in force once it is under way.
		return info.Served >= asked || from == config.FromStart && info.Resync == "" && info.WalkPages > 0 && info.Error == ""
	})
	return &pb.ResyncResponse{}, err
}

// RemoveStream implements the RPC.
func (s *Service) RemoveStream(ctx context.Context, r *pb.RemoveStreamRequest) (*pb.RemoveStreamResponse, error) {
	state, stream, err := s.stream(ctx, r.GetStream())
	if err != nil {
		return nil, err
	}
	if readers := state.Readers(stream.Name); len(readers) > 0 {
		return nil, refuse("stream %s is still in the configuration of %s; take it out there first", stream.Name, strings.Join(readers, ", "))
	}
	for _, p := range state.Processors {
		if _, reads := p.Fingerprint.Streams[stream.Name]; reads {
			return nil, refuse("processor %s still reads stream %s; change or remove that processor first", p.Name, stream.Name)
		}
	}
	reply := &pb.RemoveStreamResponse{}
	err = s.DB.Work.InTx(ctx, func(c *database.Conn) error {
		reply.Events, err = eventlog.Remove(ctx, c, stream.Stream)
		return err
	})
	return reply, err
}
