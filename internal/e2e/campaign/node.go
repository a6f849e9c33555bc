package main

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"sync/atomic"
	"syscall"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/processord/processord/internal/embedded"
	"github.com/processord/processord/internal/embedded/child"
	pb "github.com/processord/processord/proto/processord/v1"
)

// node is one member of the cluster, through all its restarts.
type node struct {
	id, grpcAddr, httpAddr string
	proxy                  *proxy
	conn                   *grpc.ClientConn
	control                pb.ControlServiceClient
	process                atomic.Pointer[child.Process]
	// disturbed is true while a fault keeps it from answering.
	disturbed atomic.Bool
}

func newNode(id string, upstream func() string, ts *traps) (*node, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	n := &node{id: id, grpcAddr: freeAddress(), httpAddr: freeAddress(), proxy: &proxy{Listener: listener, upstream: upstream, traps: ts}}
	eager := backoff.Config{BaseDelay: 50 * time.Millisecond, Multiplier: 1, MaxDelay: 50 * time.Millisecond}
	n.conn, err = grpc.NewClient(n.grpcAddr, grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithConnectParams(grpc.ConnectParams{Backoff: eager, MinConnectTimeout: 5 * time.Second}))
	n.control = pb.NewControlServiceClient(n.conn)
	return n, err
}

func freeAddress() string { return fmt.Sprintf("127.0.0.1:%d", embedded.FreePort()) }

func (c *campaign) startNode(n *node) error {
	output, err := os.OpenFile(filepath.Join(c.dir, n.id+".log"), os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	defer output.Close()
	database := c.postgres.url()
	database.Host = n.proxy.Addr().String()
	cmd := exec.Command(c.program, "run", "-c", filepath.Join(c.dir, configFile), //nolint:gosec // This program has built it.
		"--node-id", n.id, "--grpc-addr", n.grpcAddr, "--http-addr", n.httpAddr)
	cmd.Env = []string{
		"CAMPAIGN_DATABASE_URL=" + database.String() + "&application_name=" + n.id,
		"CAMPAIGN_FEED_URL=" + c.feedURL + "/", "CAMPAIGN_WEBHOOK_URL=" + c.webhookURL, fmt.Sprint("CAMPAIGN_POOLER=", c.pooler),
	}
	cmd.Stdout, cmd.Stderr = output, output
	process, err := child.Account{}.Start(cmd)
	if err == nil {
		n.process.Store(process)
	}
	return err
}

func (n *node) signal(s syscall.Signal) error {
	if n.exited() {
		return fmt.Errorf("%s has exited by itself", n.id)
	}
	return syscall.Kill(n.process.Load().PID(), s)
}

func (n *node) exited() bool {
	select {
	case <-n.process.Load().Done():
		return true
	default:
		return false
	}
}

func (n *node) kill() {
	if process := n.process.Load(); process != nil {
		_ = process.Stop(0)
	}
}
