package processord

import (
	"cmp"
	"context"
	"errors"
	"sync"

	"github.com/hashicorp/go-hclog"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/processord/processord/internal/access"
	"github.com/processord/processord/internal/cli"
	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/daemon"
	"github.com/processord/processord/internal/library"
	"github.com/processord/processord/internal/node"
	pb "github.com/processord/processord/proto/processord/v1"
)

// App is one node, and the Go code that it runs. Register everything from one goroutine,
// then call Main or Start, once. Registering after that panics; the other methods are
// safe for concurrent use.
type App struct {
	program library.Program

	mu      sync.Mutex
	stop    context.CancelFunc
	stopped chan struct{}
	// err is set before stopped is closed.
	err error
}

// New returns an app to which nothing has been added. Its Main is the plain daemon.
func New() *App { return &App{stopped: make(chan struct{})} }

// Main runs the app as the whole process, with the commands and flags of processord,
// and exits. It stops in order on SIGINT and SIGTERM.
func (a *App) Main() {
	program := daemon.Program{Configure: a.program.Configure, Attach: a.program.Attach}
	if a.program.Empty() {
		program = daemon.Program{}
	}
	cli.Main(program.Command())
}

// Options says how a node runs inside an application. Fields that match a flag of
// "processord run" mean the same. Neither flags nor PROCESSORD_ variables are read.
type Options struct {
	// Config is the configuration, in YAML, and ConfigFile the path of one. Give one of them.
	Config, ConfigFile string

	// Pool, if set, is used in place of the configuration's database.url, in any query
	// mode, and is not closed. The node takes up to database.max_connections less one from
	// it, needs at least three, and opens one more of its own for the heartbeat. Leave room
	// for those, or a busy application holds the node up.
	Pool *pgxpool.Pool

	// NodeID names the node in its cluster. The default is the host and process id, so
	// apps in one process that share a schema need ids of their own.
	NodeID string
	// MaxSegments is the most segments that the node takes. Zero means no limit.
	MaxSegments int

	// GRPCAddr is the address for processorctl, and HTTPAddr that of the dashboard, feeds,
	// queries, metrics and probes. Empty, the default, means no such server.
	GRPCAddr, HTTPAddr string
	// HTTPHosts are further names under which the dashboard answers without a token.
	HTTPHosts []string
	// AuthToken is the bearer token that callers must give.
	AuthToken string
	// TLSCert, TLSKey and TLSClientCA are paths of PEM files.
	TLSCert, TLSKey, TLSClientCA string
	// Insecure allows a GRPCAddr beyond loopback without a token or client certificates.
	Insecure bool

	// Logger defaults to one that writes warnings and errors to standard error.
	Logger hclog.Logger
}

// Start runs the node in the background, and returns once it has joined its cluster, so
// that events can be published. It waits for a database that is away until ctx ends;
// after it has returned, ctx no longer matters. Call Stop if it succeeds.
func (a *App) Start(ctx context.Context, opts *Options) error {
	running, stop := context.WithCancel(context.WithoutCancel(ctx))
	a.mu.Lock()
	if a.stop != nil {
		a.mu.Unlock()
		stop()
		return errors.New("the app has been started before; make a new one for each node")
	}
	a.stop = stop
	a.mu.Unlock()
	n, err := a.build(orZero(opts))
	if err != nil {
		close(a.stopped)
		return err
	}
	starting, giveUp := context.WithCancel(ctx)
	go func() {
		defer close(a.stopped)
		defer giveUp()
		defer n.Close()
		a.err = n.Run(running)
	}()
	if err := library.AwaitReady(starting, n); err != nil {
		stop()
		<-a.stopped
		return cmp.Or(a.err, err)
	}
	return nil
}

func orZero[T any](opts *T) (value T) {
	if opts != nil {
		value = *opts
	}
	return value
}

func (a *App) build(o Options) (*node.Node, error) {
	cfg, err := o.load()
	if err == nil {
		err = a.program.Configure(cfg)
	}
	if err == nil {
		err = cfg.Validate()
	}
	if err != nil {
		return nil, err
	}
	if o.Logger == nil {
		o.Logger = hclog.New(&hclog.LoggerOptions{Name: "processord", Level: hclog.Warn})
	}
	n, err := node.New(node.Options{
		Config: cfg, Pool: o.Pool, ID: o.NodeID, MaxSegments: o.MaxSegments, Version: cli.Version(), Logger: o.Logger,
		GRPCAddr: o.GRPCAddr, HTTPAddr: o.HTTPAddr, HTTPHosts: o.HTTPHosts,
		Access: access.Options{Token: o.AuthToken, CertFile: o.TLSCert, KeyFile: o.TLSKey, ClientCAFile: o.TLSClientCA, Insecure: o.Insecure},
	})
	if err != nil {
		return nil, err
	}
	if err = n.Listen(); err == nil {
		err = a.program.Attach(n)
	}
	if err != nil {
		n.Close()
		return nil, err
	}
	return n, nil
}

func (o *Options) load() (*config.Config, error) {
	options := config.Options{HandlersInCode: true, NoDatabaseURL: o.Pool != nil}
	switch {
	case o.MaxSegments < 0 || o.MaxSegments > 1<<30:
		return nil, errors.New("the option MaxSegments is out of range; leave it zero for no limit")
	case (o.Config == "") == (o.ConfigFile == ""):
		return nil, errors.New("the options need either Config or ConfigFile")
	case o.ConfigFile != "":
		return config.Load(o.ConfigFile, options)
	}
	return config.Parse("Options.Config", []byte(o.Config), options)
}

// Stop has a node from Start finish the batches in hand and pass its claims on. It returns
// what ended the node if that was an error. If ctx ends first, the node goes on stopping.
func (a *App) Stop(ctx context.Context) error {
	a.mu.Lock()
	stop := a.stop
	a.mu.Unlock()
	if stop == nil {
		return nil
	}
	stop()
	select {
	case <-a.stopped:
		return a.err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Stopped is closed when a node from Start has ended. That happens without Stop only for
// what waiting cannot cure, such as a schema of a newer release; Stop then returns the cause.
func (a *App) Stopped() <-chan struct{} { return a.stopped }

// Addresses returns where the started node listens, or "" for a server that it does not have.
func (a *App) Addresses() (grpcAddr, httpAddr string) {
	if n, err := a.program.Node(); err == nil {
		return n.Addresses()
	}
	return "", ""
}

// Wait returns when a processor or saga has passed all that was published before the
// call, on whichever nodes it runs, as "processorctl wait" does.
func (a *App) Wait(ctx context.Context, processor string) error {
	n, err := a.program.Node()
	if err == nil {
		_, err = n.Control.Wait(ctx, &pb.WaitRequest{Processor: processor})
	}
	if err != nil && ctx.Err() != nil && !errors.Is(err, ctx.Err()) {
		return errors.Join(ctx.Err(), err)
	}
	return err
}

// Go registers a function to run beside the node, such as a server that takes commands.
// It is called once the node has joined its cluster, with a context that belongs to the
// app and ends when the node is to stop. If it returns an error, the node stops.
func (a *App) Go(fn func(ctx context.Context) error) { a.program.AddCompanion(fn) }

// Context returns a context by which [Publish] and an aggregate's Send and Load find the app,
// for use in the application's own transactions. Contexts that the app hands out need none.
func (a *App) Context(ctx context.Context) context.Context { return a.program.Context(ctx) }

// Transact runs fn in a transaction, and commits it if fn returns nil. It is for programs
// without a pool of their own: the connection is one of those that batches take turns at.
// The rules for a handler's transaction apply, and a handler must not call it.
func (a *App) Transact(ctx context.Context, fn func(ctx context.Context, tx pgx.Tx) error) error {
	return a.program.Transact(ctx, fn)
}
