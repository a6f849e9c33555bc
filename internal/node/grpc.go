package node

import (
	"context"
	"errors"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	grpchealth "google.golang.org/grpc/health"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/reflection"

	"github.com/processord/processord/internal/retry"
	pb "github.com/processord/processord/proto/processord/v1"
)

func (n *Node) serveGRPC(ctx context.Context, group *errgroup.Group) {
	// Clients ping to notice a frozen node during a long wait.
	pings := grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: time.Second, PermitWithoutStream: true})
	server := grpc.NewServer(slices.Concat(n.guard.ServerOptions(), n.Control.ServerOptions(), []grpc.ServerOption{pings})...)
	health := grpchealth.NewServer()
	pb.RegisterControlServiceServer(server, n.Control)
	healthpb.RegisterHealthServer(server, health)
	reflection.Register(server)
	publish := func() {
		state := healthpb.HealthCheckResponse_SERVING
		if n.Ready() != nil {
			state = healthpb.HealthCheckResponse_NOT_SERVING
		}
		health.SetServingStatus("", state)
		health.SetServingStatus(pb.ControlService_ServiceDesc.ServiceName, state)
	}
	publish()
	group.Go(func() error {
		if err := server.Serve(n.servers.grpc); !errors.Is(err, grpc.ErrServerStopped) {
			return err
		}
		return nil
	})
	group.Go(func() error {
		for retry.Sleep(ctx, 100*time.Millisecond) == nil {
			publish()
		}
		defer time.AfterFunc(requestGrace, server.Stop).Stop()
		server.GracefulStop()
		return nil
	})
}
