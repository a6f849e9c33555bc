package control

import (
	"context"
	"path"
	"strings"
	"time"

	"github.com/hashicorp/go-hclog"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	rpc "google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/processord/processord/internal/access"
	pb "github.com/processord/processord/proto/processord/v1"
)

const (
	defaultTimeout = time.Minute
	// largestRequest holds the largest event that can be published, however it is escaped.
	largestRequest = 32 << 20
)

// ServerOptions give every command its time limit, its error's code and its line in the log.
func (s *Service) ServerOptions() []grpc.ServerOption {
	return []grpc.ServerOption{grpc.ChainUnaryInterceptor(s.intercept), grpc.MaxRecvMsgSize(largestRequest)}
}

func (s *Service) intercept(ctx context.Context, request any, info *grpc.UnaryServerInfo, handle grpc.UnaryHandler) (any, error) {
	message, ok := request.(proto.Message)
	if !ok || !strings.HasPrefix(info.FullMethod, "/"+pb.ControlService_ServiceDesc.ServiceName+"/") {
		return handle(ctx, request)
	}
	if _, err := s.Health(); err != nil {
		return nil, s.unavailable(err)
	}
	timeout := defaultTimeout
	if timed, ok := request.(interface{ GetTimeout() *durationpb.Duration }); ok && timed.GetTimeout() != nil {
		if timeout = timed.GetTimeout().AsDuration(); timeout <= 0 {
			return nil, rpc.Error(codes.InvalidArgument, "the timeout must be above zero")
		}
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	// A command is logged before it runs, so that a crash leaves no change without its caller.
	logger := hclog.NewNullLogger()
	if changes(message) {
		logger = s.Logger.With("command", strings.ToLower(path.Base(info.FullMethod)), "caller", hclog.Quote(access.Caller(ctx)))
		logger.Info("command received", fields(message)...)
	}
	reply, err := handle(ctx, request)
	if err != nil {
		err = s.translate(ctx, err)
		logger.Warn("command failed", "error", hclog.Quote(rpc.Convert(err).Message()))
	}
	return reply, err
}

func changes(request proto.Message) bool {
	switch r := request.(type) {
	case *pb.StatusRequest, *pb.WaitRequest, *pb.ListDeadLettersRequest:
		return false
	case *pb.ResetRequest:
		return !r.GetDryRun()
	}
	return true
}

// fields returns a request's arguments for the log. Of published events it gives only the number.
func fields(request proto.Message) (pairs []any) {
	m := request.ProtoReflect()
	all := m.Descriptor().Fields()
	for i := range all.Len() {
		field := all.Get(i)
		switch name, value := string(field.Name()), m.Get(field); {
		case field.IsList():
			pairs = append(pairs, name, value.List().Len())
		case field.Kind() == protoreflect.MessageKind, field.HasPresence() && !m.Has(field):
		case field.Kind() == protoreflect.StringKind:
			pairs = append(pairs, name, hclog.Quote(value.String()))
		default:
			pairs = append(pairs, name, value.Interface())
		}
	}
	return pairs
}
