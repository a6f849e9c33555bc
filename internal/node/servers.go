package node

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"slices"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	grpchealth "google.golang.org/grpc/health"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/reflection"

	"github.com/processord/processord/internal/dashboard"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/retry"
	"github.com/processord/processord/internal/serve"
	"github.com/processord/processord/internal/status"
	pb "github.com/processord/processord/proto/processord/v1"
)

// requestGrace is how long requests may take to end when the node has shut down.
const requestGrace = 500 * time.Millisecond

type servers struct {
	listening  bool
	grpc, http net.Listener
}

func (s *servers) close() {
	for _, l := range []net.Listener{s.grpc, s.http} {
		if l != nil {
			_ = l.Close()
		}
	}
}

// Listen opens the node's ports, unless that has been done. Run calls it.
func (n *Node) Listen() (err error) {
	if n.servers.listening {
		return nil
	}
	n.servers.listening = true
	if address := n.options.GRPCAddr; address != "" {
		if err := n.guard.CheckControlAddress(address); err != nil {
			return err
		}
		if n.servers.grpc, err = listen(address, "--grpc-addr"); err != nil {
			return err
		}
	}
	if address := n.options.HTTPAddr; address != "" {
		n.servers.http, err = listen(address, "--http-addr")
	}
	return err
}

func listen(address, flag string) (net.Listener, error) {
	l, err := new(net.ListenConfig).Listen(context.Background(), "tcp", address)
	if err != nil {
		return nil, fmt.Errorf("%w; choose another address with %s", err, flag)
	}
	return l, nil
}

// Addresses returns where the node listens after Listen, or "" for a server that it does not have.
func (n *Node) Addresses() (grpcAddr, httpAddr string) {
	if n.servers.grpc != nil {
		grpcAddr = n.servers.grpc.Addr().String()
	}
	if n.servers.http != nil {
		httpAddr = n.servers.http.Addr().String()
	}
	return grpcAddr, httpAddr
}

// serve returns when ctx has ended, or a server has failed.
func (n *Node) serve(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)
	if grpcAddr, httpAddr := n.Addresses(); grpcAddr+httpAddr != "" {
		n.logger.Info("listening", "grpc", grpcAddr, "http", httpAddr, "version", n.options.Version)
	}
	if n.servers.grpc != nil {
		n.serveGRPC(ctx, group)
	}
	if n.servers.http != nil {
		group.Go(func() error { return n.serveHTTP(ctx) })
	}
	<-ctx.Done()
	return group.Wait()
}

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

func (n *Node) serveHTTP(ctx context.Context) error {
	handler, err := n.routes()
	if err != nil {
		return err
	}
	server := &http.Server{
		Handler: handler, ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute, MaxHeaderBytes: 64 << 10,
		BaseContext: func(net.Listener) context.Context { return ctx },
		ErrorLog:    n.logger.Named("http").StandardLogger(&hclog.StandardLoggerOptions{ForceLevel: hclog.Debug}),
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(n.guard.HTTPListener(n.servers.http)) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), requestGrace)
	defer cancel()
	if server.Shutdown(grace) != nil {
		_ = server.Close()
	}
	<-failed
	return nil
}

func (n *Node) routes() (http.Handler, error) {
	feeds, err := serve.New(serve.Options{DB: n.DB, Streams: n.options.Config.Streams, Views: n.Views, Guard: n.guard, Logger: n.logger.Named("serve")})
	if err != nil {
		return nil, err
	}
	readStatus := func(ctx context.Context) (*pb.StatusResponse, error) {
		return n.Control.Status(ctx, &pb.StatusRequest{})
	}
	n.metrics.Registry.MustRegister(&status.Collector{Status: readStatus})
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { probe(w, nil) })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) { probe(w, n.Ready()) })
	mux.Handle("GET /metrics", promhttp.HandlerFor(n.metrics.Registry, promhttp.HandlerOpts{MaxRequestsInFlight: 16}))
	mux.Handle("/feeds/", feeds)
	mux.Handle("/queries/", n.queries)
	mux.Handle("/", dashboard.New(dashboard.Options{
		Status: readStatus,
		DeadLetters: func(ctx context.Context, processor string) (*pb.ListDeadLettersResponse, error) {
			return n.Control.ListDeadLetters(ctx, &pb.ListDeadLettersRequest{Processor: processor})
		},
		Guard: n.guard, HasToken: n.options.Access.Token != "", Hosts: append([]string{n.options.HTTPAddr}, n.options.HTTPHosts...),
		Logger: n.logger.Named("dashboard"),
	}))
	return mux, nil
}

func probe(w http.ResponseWriter, err error) {
	if err != nil {
		http.Error(w, "not ready: "+database.Message(err), http.StatusServiceUnavailable)
		return
	}
	_, _ = fmt.Fprintln(w, "ok")
}
