package node

import (
	"context"
	"fmt"
	"net"
	"time"

	"golang.org/x/sync/errgroup"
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
