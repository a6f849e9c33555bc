package control

import (
	"context"
	"math"

	"google.golang.org/grpc/codes"
	rpc "google.golang.org/grpc/status"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/expr"
	"github.com/processord/processord/internal/view"
	pb "github.com/processord/processord/proto/processord/v1"
)

const (
	eventsPerMessage = 1000
	bytesPerMessage  = 1 << 20
)

// Events implements the RPC.
func (s *Service) Events(r *pb.EventsRequest, out pb.ControlService_EventsServer) error {
	if _, err := s.Health(); err != nil {
		return s.unavailable(err)
	}
	if r.GetFromPosition() < 0 || r.GetLimit() < 0 {
		return rpc.Error(codes.InvalidArgument, "the position and the limit must not be negative")
	}
	return s.translate(out.Context(), s.sendEvents(out.Context(), r, out))
}

func (s *Service) sendEvents(ctx context.Context, r *pb.EventsRequest, out pb.ControlService_EventsServer) error {
	_, stream, err := s.stream(ctx, r.GetStream())
	if err != nil {
		return err
	}
	v, err := s.viewOf(stream)
	if err != nil {
		return err
	}
	appended := s.DB.Signals.Subscribe(eventlog.AppendedTopic(stream.Name))
	defer appended.Close()
	left := r.GetLimit()
	if left == 0 {
		left = math.MaxInt64
	}
	query := eventlog.Query{
		Streams: []eventlog.Stream{stream.Stream}, After: eventlog.Anchor{Position: r.GetFromPosition() - 1}, Limit: 16, MaxBytes: bytesPerMessage,
	}
	for left > 0 {
		var page eventlog.Page
		query.Limit = int(min(int64(query.Limit), left))
		err := s.DB.Control.Do(ctx, func(c *database.Conn) (err error) {
			page, err = eventlog.Read(ctx, c, query)
			return err
		})
		if err == nil && len(page.Events) > 0 {
			err = out.Send(render(ctx, v, page.Events))
		}
		if err != nil || !page.More && !r.GetFollow() {
			return err
		}
		left, query.After = left-int64(len(page.Events)), page.Last
		if page.More {
			query.Limit = min(2*len(page.Events), eventsPerMessage)
		} else if err := appended.Wait(ctx, s.DB.PollInterval()); err != nil {
			return err
		}
	}
	return nil
}

func render(ctx context.Context, v *view.Stream, events []*event.Event) *pb.EventsResponse {
	ctx, cancel := context.WithTimeout(ctx, defaultTimeout)
	defer cancel()
	reply := &pb.EventsResponse{}
	for _, e := range events {
		// An event on which an expression fails is the one that an operator most wants to see.
		_ = v.Apply(ctx, e)
		reply.Events = append(reply.Events, string(e.AppendJSON(nil)))
	}
	return reply
}

// viewOf falls back on the expressions in the database where this node lacks the stream.
func (s *Service) viewOf(stream *eventlog.Info) (v *view.Stream, err error) {
	if v = s.Views[stream.Name]; v != nil {
		return v, nil
	}
	settings := config.NewStream(stream.Name)
	if stream.TypeExpr != "" {
		settings.Type, err = expr.Compile(stream.TypeExpr)
	}
	if stream.AggregateExpr != "" && err == nil {
		settings.Aggregate, err = expr.Compile(stream.AggregateExpr)
	}
	if err != nil {
		return nil, err
	}
	return view.New(settings, s.DB)
}
