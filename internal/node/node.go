// Package node owns one member of a cluster: it wires the parts together, joins and
// rejoins, does its share of the plan, and shuts down in order.
package node

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/processord/processord/internal/access"
	"github.com/processord/processord/internal/amqpsource"
	"github.com/processord/processord/internal/atomsource"
	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/control"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/metrics"
	"github.com/processord/processord/internal/processor"
	"github.com/processord/processord/internal/queries"
	"github.com/processord/processord/internal/status"
	"github.com/processord/processord/internal/steward"
	"github.com/processord/processord/internal/view"
)

// Options says what a node runs, and how it is reached.
type Options struct {
	Config *config.Config
	// Pool, if set, is an application's pool to use instead of the configured URL.
	Pool *pgxpool.Pool
	// ID defaults to the host's name and the process id.
	ID string
	// GRPCAddr and HTTPAddr may be empty for no such server.
	GRPCAddr, HTTPAddr string
	// HTTPHosts are further names under which the dashboard answers without a token.
	HTTPHosts []string
	// MaxSegments is zero for no limit.
	MaxSegments int
	Access      access.Options
	Version     string
	Logger      hclog.Logger
}

// Node is one member of a cluster. Its exported fields may be added to between New and Run.
type Node struct {
	DB         *database.DB
	Views      map[string]*view.Stream
	Processors map[string]*processor.Definition
	// Control answers for the cluster while the node runs.
	Control *control.Service
	// Around, if set, is what Run calls. It must call run, and may do other work meanwhile.
	Around func(ctx context.Context, run func(context.Context) error) error

	options  Options
	logger   hclog.Logger
	guard    *access.Guard
	log      *eventlog.Log
	sources  map[string]eventlog.Source
	queries  *queries.Service
	metrics  *metrics.Metrics
	steward  *steward.Steward
	reporter *status.Reporter
	health   health
	servers  servers
}

// New builds a node. It makes no connection and opens no port. The caller must Close it.
func New(o Options) (*Node, error) {
	if o.ID == "" {
		host, _ := os.Hostname()
		o.ID = fmt.Sprintf("%s-%d", host, os.Getpid())
	}
	o.Access.Logger = o.Logger.Named("access")
	guard, err := access.New(o.Access)
	if err != nil {
		return nil, err
	}
	db, err := database.Open(database.Options{Database: o.Config.Database, Pool: o.Pool, Visitors: hasVisitors(o.Config)})
	if err != nil {
		return nil, err
	}
	n := &Node{
		DB: db, Views: map[string]*view.Stream{}, Processors: map[string]*processor.Definition{},
		options: o, logger: o.Logger, guard: guard, log: eventlog.New(db), sources: map[string]eventlog.Source{},
		metrics: metrics.New(), reporter: status.New(db),
	}
	n.health.set(errors.New("it is starting"))
	n.steward = &steward.Steward{DB: db, Local: n.Processors, Logger: o.Logger.Named("steward")}
	n.Control = &control.Service{
		Node: o.ID, DB: db, Steward: n.steward, Reporter: n.reporter, Metrics: n.metrics, Views: n.Views,
		ClaimTimeout: o.Config.Cluster.ClaimTimeout, Health: n.health.check, Logger: o.Logger.Named("control"),
	}
	if err := n.build(); err != nil {
		n.Close()
		return nil, err
	}
	return n, nil
}

func hasVisitors(cfg *config.Config) bool {
	return len(cfg.Queries) > 0 || slices.ContainsFunc(sorted(cfg.Streams), func(s *config.Stream) bool { return s.Serve != nil })
}

// sorted returns a map's values in the order of their keys.
func sorted[T any](m map[string]T) (values []T) {
	for _, key := range slices.Sorted(maps.Keys(m)) {
		values = append(values, m[key])
	}
	return values
}

func (n *Node) build() (err error) {
	cfg := n.options.Config
	n.queries, err = queries.New(queries.Options{DB: n.DB, Queries: cfg.Queries, Guard: n.guard, Logger: n.logger.Named("queries")})
	if err != nil {
		return err
	}
	for _, s := range sorted(cfg.Streams) {
		v, err := view.New(s, n.DB)
		if err == nil {
			n.Views[s.Name] = v
			n.sources[s.Name], err = newSource(s)
		}
		if err != nil {
			return fmt.Errorf("stream %s: %w", s.Name, err)
		}
		n.metrics.Stream(s.Name)
	}
	for _, p := range sorted(cfg.Processors) {
		def, err := processor.Define(n.DB, cfg, p, n.Views)
		if err != nil {
			return err
		}
		def.Committed = func() { n.queries.Committed(p.Name) }
		n.Processors[p.Name] = def
		n.metrics.Processor(p.Name)
	}
	return nil
}

func newSource(s *config.Stream) (eventlog.Source, error) {
	switch {
	case s.Atom != nil:
		return atomsource.New(s)
	case s.AMQP != nil:
		return amqpsource.New(s)
	}
	return eventlog.NewOutbox(), nil
}

// Run works until ctx ends, then hands the node's claims on and returns nil. It
// outlasts a database that is away, and fails only for what waiting cannot cure.
func (n *Node) Run(ctx context.Context) error {
	if err := n.Listen(); err != nil {
		return err
	}
	if n.Around != nil {
		return n.Around(ctx, n.run)
	}
	return n.run(ctx)
}

func (n *Node) run(ctx context.Context) error {
	// The servers go on until the claims are handed over.
	serving, stopServing := context.WithCancel(context.WithoutCancel(ctx))
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	var (
		helpers sync.WaitGroup
		broken  error
	)
	helpers.Go(func() { n.queries.Run(serving) })
	helpers.Go(func() {
		broken = n.serve(serving)
		fail(broken)
	})
	err := n.live(ctx)
	stopServing()
	helpers.Wait()
	return errors.Join(err, broken)
}

// Close frees what the node holds. It does not wait for a handler that ignores its context.
func (n *Node) Close() {
	n.servers.close()
	within(stragglerGrace, func() {
		for _, def := range n.Processors {
			def.Close()
		}
		for _, v := range n.Views {
			v.Close()
		}
		n.DB.Close()
	})
}

// within runs fn, and reports whether it ended in time. If not, it is left to itself.
func within(d time.Duration, fn func()) bool {
	done := make(chan struct{})
	go func() {
		defer close(done)
		fn()
	}()
	select {
	case <-done:
		return true
	case <-time.After(d):
		return false
	}
}
