package access

import (
	"context"
	"errors"
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
)

const (
	authorizationKey = "authorization"
	healthService    = "/grpc.health.v1.Health/"
)

// ServerOptions make a gRPC server use the node's TLS and refuse, with the code
// Unauthenticated, callers without its credentials. Only the health service
// stays open. Put them before other chained interceptors.
func (g *Guard) ServerOptions() []grpc.ServerOption {
	options := []grpc.ServerOption{
		grpc.ChainUnaryInterceptor(g.interceptUnary),
		grpc.ChainStreamInterceptor(g.interceptStream),
	}
	if g.certificates != nil {
		options = append(options, grpc.Creds(credentials.NewTLS(g.certificates.serverConfig("h2"))))
	}
	return options
}

func (g *Guard) interceptUnary(ctx context.Context, request any, info *grpc.UnaryServerInfo, next grpc.UnaryHandler) (any, error) {
	if err := g.admit(ctx, info.FullMethod); err != nil {
		return nil, err
	}
	return next(ctx, request)
}

func (g *Guard) interceptStream(server any, stream grpc.ServerStream, info *grpc.StreamServerInfo, next grpc.StreamHandler) error {
	if err := g.admit(stream.Context(), info.FullMethod); err != nil {
		return err
	}
	return next(server, stream)
}

func (g *Guard) admit(ctx context.Context, method string) error {
	if strings.HasPrefix(method, healthService) {
		return nil
	}
	var authorization string
	if values := metadata.ValueFromIncomingContext(ctx, authorizationKey); len(values) > 0 {
		authorization = values[0]
	}
	err := g.rule.check(connectionState(ctx), authorization)
	if err == nil {
		return nil
	}
	g.log.Debug("refused a call", "method", method, "caller", Caller(ctx), "reason", err)
	if errors.Is(err, errNoCertificate) {
		return status.Errorf(codes.Unauthenticated, "%v; give one with --tls-cert and --tls-key", err)
	}
	return status.Errorf(codes.Unauthenticated, "%v; give the node's with --auth-token", err)
}
