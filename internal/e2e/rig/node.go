package rig

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"google.golang.org/grpc"

	"github.com/processord/processord/internal/access"
	"github.com/processord/processord/internal/embedded"
	pb "github.com/processord/processord/proto/processord/v1"
)

// Options describes a node.
type Options struct {
	// ID is its --node-id.
	ID string
	// Config is the text of its configuration file.
	Config string
	// DatabaseURL, if set, is its --database-url.
	DatabaseURL string
	// Dir is where it gets a folder for its configuration and its log. The caller removes it.
	Dir string
	// Program and Command default to processord and "run".
	Program, Command string
	// GRPCAddr and HTTPAddr default to free loopback ports.
	GRPCAddr, HTTPAddr string
	// Args are further flags. They must leave the log level at info or below.
	Args []string
	// Env holds further variables, as NAME=value.
	Env []string
	// Client is what Control and Ctl present to the node.
	Client access.Client
}

// Node is a running processord. The caller must Kill or Stop it.
type Node struct {
	*Process
	// Options has the addresses filled in, so that starting it again restarts the node.
	Options
	Control pb.ControlServiceClient

	conn *grpc.ClientConn
}

// Start is Launch followed by AwaitReady.
func Start(ctx context.Context, o Options) (*Node, error) {
	n, err := Launch(ctx, o)
	if err != nil {
		return nil, err
	}
	if err := n.AwaitReady(ctx); err != nil {
		n.Kill()
		return nil, err
	}
	return n, nil
}

// Launch starts a node, and returns once it listens, which it does even without a database.
func Launch(ctx context.Context, o Options) (*Node, error) {
	for tries := 1; ; tries++ {
		n, err := launch(ctx, o)
		// Another process can take a free port before the node does.
		if err == nil || tries == 3 || !strings.Contains(err.Error(), "address already in use") {
			return n, err
		}
	}
}

// FreeAddress returns a loopback address on which nothing listens.
func FreeAddress() string { return fmt.Sprintf("127.0.0.1:%d", embedded.FreePort()) }

func launch(ctx context.Context, o Options) (*Node, error) {
	o.GRPCAddr, o.HTTPAddr = cmp.Or(o.GRPCAddr, FreeAddress()), cmp.Or(o.HTTPAddr, FreeAddress())
	dial, err := o.Client.DialOptions()
	if err != nil {
		return nil, err
	}
	n := &Node{Options: o}
	if n.conn, err = grpc.NewClient(o.GRPCAddr, append(dial, grpc.WithNoProxy())...); err != nil {
		return nil, err
	}
	n.Control = pb.NewControlServiceClient(n.conn)
	if n.Process, err = o.spawn(); err != nil {
		_ = n.conn.Close()
		return nil, err
	}
	if err := n.AwaitLog(ctx, "listening"); err != nil {
		n.Kill()
		return nil, fmt.Errorf("node %s: %w", o.ID, err)
	}
	return n, nil
}

func (o Options) spawn() (*Process, error) {
	programs, err := Build()
	if err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp(o.Dir, "node-"+o.ID+"-")
	if err == nil {
		dir, err = filepath.Abs(dir)
	}
	if err != nil {
		return nil, err
	}
	args := []string{cmp.Or(o.Command, "run"), "--node-id", o.ID, "--grpc-addr", o.GRPCAddr, "--http-addr", o.HTTPAddr}
	if o.Config != "" {
		file := filepath.Join(dir, "processord.yaml")
		if err := os.WriteFile(file, []byte(o.Config), 0o600); err != nil {
			return nil, err
		}
		args = append(args, "-c", file)
	}
	if o.DatabaseURL != "" {
		args = append(args, "--database-url", o.DatabaseURL)
	}
	return Spawn(filepath.Join(dir, "log"), o.Env, cmp.Or(o.Program, programs.Processord), append(args, o.Args...)...)
}

// AwaitReady waits until the node answers Status as a member of its cluster.
func (n *Node) AwaitReady(ctx context.Context) error {
	var last error
	err := Until(ctx, func() bool {
		var status *pb.StatusResponse
		status, last = n.Status(ctx)
		return n.Exited() || slices.ContainsFunc(status.GetNodes(), func(peer *pb.Node) bool { return peer.Id == status.AnsweredBy })
	})
	if err != nil || n.Exited() {
		return fmt.Errorf("node %s did not become ready: %w\n%s", n.ID, cmp.Or(last, err, os.ErrProcessDone), n.Log())
	}
	return nil
}

// Status asks the node about the whole cluster.
func (n *Node) Status(ctx context.Context) (*pb.StatusResponse, error) {
	return n.Control.Status(ctx, &pb.StatusRequest{})
}

// URL returns the plain HTTP address of a path on the node.
func (n *Node) URL(path string) string { return "http://" + n.HTTPAddr + path }

// Ctl runs processorctl against the node. See Run.
func (n *Node) Ctl(ctx context.Context, args ...string) (Result, error) {
	programs, err := Build()
	if err != nil {
		return Result{}, err
	}
	flags, c := []string{"--addr", n.GRPCAddr}, n.Client
	for flag, value := range map[string]string{"--auth-token": c.Token, "--tls-ca": c.CAFile, "--tls-cert": c.CertFile, "--tls-key": c.KeyFile} {
		if value != "" {
			flags = append(flags, flag, value)
		}
	}
	return Run(ctx, programs.Processorctl, append(flags, args...)...)
}

// Kill is Process.Kill, and closes Control.
func (n *Node) Kill() {
	n.Process.Kill()
	_ = n.conn.Close()
}

// Stop is Process.Stop, and closes Control.
func (n *Node) Stop(ctx context.Context) error {
	defer n.conn.Close()
	return n.Process.Stop(ctx)
}
