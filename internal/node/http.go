package node

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/processord/processord/internal/dashboard"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/serve"
	"github.com/processord/processord/internal/status"
	pb "github.com/processord/processord/proto/processord/v1"
)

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
	if err := <-failed; !errors.Is(err, http.ErrServerClosed) {
		return err
	}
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
