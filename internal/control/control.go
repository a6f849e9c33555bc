// Package control owns the gRPC service: it checks a command against the cluster's
// state, records it in the database, and waits until it is in force.
package control

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/hashicorp/go-hclog"
	"google.golang.org/grpc/codes"
	rpc "google.golang.org/grpc/status"

	"github.com/processord/processord/internal/cluster"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/metrics"
	"github.com/processord/processord/internal/status"
	"github.com/processord/processord/internal/steward"
	"github.com/processord/processord/internal/tokenstore"
	"github.com/processord/processord/internal/view"
	pb "github.com/processord/processord/proto/processord/v1"
)

// statusTimeout turns a database that does not answer into an error.
const statusTimeout = 5 * time.Second

// Service implements pb.ControlServiceServer. Serve it with ServerOptions.
type Service struct {
	pb.UnimplementedControlServiceServer

	Node         string
	DB           *database.DB
	Steward      *steward.Steward
	Reporter     *status.Reporter
	Metrics      *metrics.Metrics
	Views        map[string]*view.Stream
	ClaimTimeout time.Duration
	// Health returns why the node cannot answer, or else perhaps something amiss with it.
	Health func() (warning string, err error)
	Logger hclog.Logger
}

// Status implements the RPC. It is also called from within the node, so it checks the node's health itself.
func (s *Service) Status(ctx context.Context, r *pb.StatusRequest) (*pb.StatusResponse, error) {
	warning, err := s.Health()
	if err != nil {
		return nil, s.unavailable(err)
	}
	limited, cancel := context.WithTimeout(ctx, statusTimeout)
	defer cancel()
	reply, state, err := s.Reporter.Read(limited, r.GetProcessor())
	if err != nil && limited.Err() != nil && ctx.Err() == nil {
		return nil, s.unavailable(fmt.Errorf("the database has not answered within %s", statusTimeout))
	}
	if err == nil && r.GetProcessor() != "" {
		_, err = findProcessor(state, r.GetProcessor())
	}
	if err != nil {
		return nil, s.translate(ctx, err)
	}
	reply.AnsweredBy, reply.Warning = s.Node, warning
	return reply, nil
}

func (s *Service) snapshot(ctx context.Context) (*cluster.State, error) {
	return cluster.Snapshot(ctx, s.DB.Control)
}

// processor reads the state, and finds a processor in it.
func (s *Service) processor(ctx context.Context, name string) (*cluster.State, *tokenstore.Processor, error) {
	state, err := s.snapshot(ctx)
	if err != nil {
		return nil, nil, err
	}
	p, err := findProcessor(state, name)
	return state, p, err
}

// segment reads the state, and finds a segment in it.
func (s *Service) segment(ctx context.Context, name string, id int32) (*cluster.State, *tokenstore.Token, error) {
	state, p, err := s.processor(ctx, name)
	if err != nil {
		return nil, nil, err
	}
	if t := p.Token(int(id)); t != nil {
		return state, t, nil
	}
	ids := make([]string, len(p.Tokens))
	for i, t := range p.Tokens {
		ids[i] = fmt.Sprint(t.ID)
	}
	return nil, nil, rpc.Errorf(codes.NotFound, "processor %s has no segment %d; its segments are %s", name, id, strings.Join(ids, ", "))
}

// stream reads the state, and finds a stream in it.
func (s *Service) stream(ctx context.Context, name string) (*cluster.State, *eventlog.Info, error) {
	state, err := s.snapshot(ctx)
	if err != nil {
		return nil, nil, err
	}
	if info := state.Stream(name); info != nil {
		return state, info, nil
	}
	var names []string
	for _, info := range state.Streams {
		names = append(names, info.Name)
	}
	return nil, nil, notFound("stream", name, names)
}

func findProcessor(state *cluster.State, name string) (*tokenstore.Processor, error) {
	if p := state.Processor(name); p != nil {
		return p, nil
	}
	var names []string
	for _, p := range state.Processors {
		names = append(names, p.Name)
	}
	return nil, notFound("processor", name, names)
}

func notFound(kind, name string, names []string) error {
	if len(names) == 0 {
		return rpc.Errorf(codes.NotFound, "there is no %s %q, nor any other", kind, name)
	}
	return rpc.Errorf(codes.NotFound, "there is no %s %q; the %ss are %s", kind, name, kind, strings.Join(names, ", "))
}

func refuse(format string, args ...any) error {
	return rpc.Errorf(codes.FailedPrecondition, format, args...)
}

func (s *Service) unavailable(err error) error {
	return rpc.Errorf(codes.Unavailable, "node %s is not ready: %s", s.Node, database.Message(err))
}

// translate gives an error its gRPC code.
func (s *Service) translate(ctx context.Context, err error) error {
	if _, ok := rpc.FromError(err); ok {
		return err
	}
	if refusal, ok := errors.AsType[*steward.Refusal](err); ok {
		if refusal.Invalid {
			return rpc.Error(codes.InvalidArgument, refusal.Reason)
		}
		return rpc.Error(codes.FailedPrecondition, refusal.Reason)
	}
	switch {
	case errors.Is(ctx.Err(), context.DeadlineExceeded):
		return rpc.Error(codes.DeadlineExceeded, "timed out waiting for the database, or for the batches in hand to end; "+
			"look at the status, and run the command again")
	case ctx.Err() != nil:
		return rpc.Error(codes.Canceled, "the call was cancelled")
	case database.IsTransient(err), database.IsStale(err):
		return rpc.Errorf(codes.Unavailable, "node %s has trouble with its database: %s", s.Node, database.Message(err))
	}
	return rpc.Error(codes.Internal, database.Message(err))
}
