package control

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc/codes"
	rpc "google.golang.org/grpc/status"

	"github.com/processord/processord/internal/cluster"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/processor"
	"github.com/processord/processord/internal/tokenstore"
	pb "github.com/processord/processord/proto/processord/v1"
)

// explainTimeout bounds the look at the status after a call's own time has run out.
const explainTimeout = time.Second

// Wait implements the RPC.
func (s *Service) Wait(ctx context.Context, r *pb.WaitRequest) (*pb.WaitResponse, error) {
	state, p, err := s.processor(ctx, r.GetProcessor())
	if err != nil {
		return nil, err
	}
	var end int64
	if !r.GetReplayOnly() {
		wanted := state.Wanted(p)
		end, err = s.pollNow(ctx, state.StreamsNamed(wanted.StreamNames()))
		if err == nil && len(wanted.Beyond(p.Fingerprint)) > 0 {
			err = s.awaitStreams(ctx, p.Name)
		}
	}
	if err == nil {
		err = s.awaitTokens(ctx, p, end, r.GetReplayOnly())
	}
	return &pb.WaitResponse{}, s.explain(ctx, p.Name, err)
}

// pollNow has the streams' sources polled, and returns where the streams end afterwards.
func (s *Service) pollNow(ctx context.Context, streams cluster.Group) (end int64, err error) {
	asked := make([]int64, len(streams))
	for i, stream := range streams {
		if asked[i], err = s.requestPoll(ctx, stream.Stream, ""); err != nil {
			return 0, err
		}
	}
	for i, stream := range streams {
		info, err := s.awaitSource(ctx, stream.Name, func(info *eventlog.Info) bool { return info.Served >= asked[i] })
		if err != nil {
			return 0, err
		}
		end = max(end, info.Position)
	}
	return end, nil
}

func (s *Service) requestPoll(ctx context.Context, stream eventlog.Stream, resync string) (number int64, err error) {
	err = s.DB.Control.Do(ctx, func(c *database.Conn) error {
		number, err = eventlog.RequestPoll(ctx, c, stream, resync)
		return err
	})
	return number, err
}

func (s *Service) awaitSource(ctx context.Context, name string, done func(*eventlog.Info) bool) (info eventlog.Info, err error) {
	err = s.poll(ctx, eventlog.ServedTopic(name), func() (pending string, err error) {
		err = s.DB.Control.Do(ctx, func(c *database.Conn) error {
			if info, err = eventlog.Describe(ctx, c, name); err != nil || done(&info) {
				return err
			}
			nodes, err := tokenstore.Nodes(ctx, c)
			pending = describeSource(&cluster.State{Nodes: nodes}, &info)
			return err
		})
		return pending, err
	})
	return info, err
}

func describeSource(state *cluster.State, info *eventlog.Info) string {
	switch {
	case state.Holder(info.Session) == "":
		return fmt.Sprintf("no node reads stream %s", info.Name)
	case info.Error != "":
		return fmt.Sprintf("stream %s is failing: %s", info.Name, info.Error)
	case info.WalkPages > 0:
		return fmt.Sprintf("stream %s is still walking its feed, %d pages so far", info.Name, info.WalkPages)
	}
	return fmt.Sprintf("the source of stream %s has yet to be read to its end", info.Name)
}

// awaitStreams waits until the tokens count for every stream that the processor is to read.
func (s *Service) awaitStreams(ctx context.Context, name string) error {
	return s.await(ctx, func(state *cluster.State) (string, error) {
		p, err := findProcessor(state, name)
		if err != nil {
			return "", err
		}
		if added := state.Wanted(p).Beyond(p.Fingerprint); len(added) > 0 {
			return fmt.Sprintf("%s does not yet read stream %s", name, added[0]), nil
		}
		return "", nil
	})
}

func (s *Service) awaitTokens(ctx context.Context, p *tokenstore.Processor, end int64, replayOnly bool) error {
	return s.poll(ctx, processor.ProgressTopic(p.Name), func() (string, error) {
		var progress tokenstore.Progress
		err := s.DB.Control.Do(ctx, func(c *database.Conn) (err error) {
			progress, err = tokenstore.ProgressOf(ctx, c, p.ID)
			return err
		})
		switch {
		case replayOnly && progress.Replaying:
			return p.Name + " is still replaying", err
		case !replayOnly && progress.Position < end:
			return fmt.Sprintf("%s has come to position %d of %d", p.Name, max(progress.Position, 0), end), err
		}
		return "", err
	})
}

// explain adds to a timeout what the status knows of its cause.
func (s *Service) explain(ctx context.Context, name string, err error) error {
	if rpc.Code(err) != codes.DeadlineExceeded {
		return err
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), explainTimeout)
	defer cancel()
	reply, _, unread := s.Reporter.Read(ctx, name)
	if unread != nil || len(reply.GetProcessors()) == 0 {
		return err
	}
	p, causes := reply.GetProcessors()[0], []string{rpc.Convert(err).Message()}
	if p.GetPaused() {
		causes = append(causes, fmt.Sprintf(`it is paused; run "processorctl resume %s"`, name))
	}
	if p.GetAbandoned() {
		causes = append(causes, "no live node has it in its configuration")
	} else if i := slices.IndexFunc(p.GetSegments(), func(s *pb.Segment) bool { return s.GetOwner() == "" }); i >= 0 {
		causes = append(causes, fmt.Sprintf("no node holds segment %d", p.GetSegments()[i].GetId()))
	}
	if p.GetError() != "" {
		causes = append(causes, p.GetError())
	}
	return rpc.Error(codes.DeadlineExceeded, strings.Join(causes, "; "))
}
