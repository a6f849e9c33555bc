package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"sync/atomic"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/processord/processord/internal/embedded"
)

// postgres is the database service: one primary at a time, at an address that may change.
type postgres struct {
	dir     string
	primary atomic.Pointer[embedded.Server]
	// generation counts the failovers, and names the primary's directory.
	generation int
}

func (p *postgres) dataDir(generation int) string {
	return filepath.Join(p.dir, fmt.Sprintf("database-%d", generation))
}

func (p *postgres) launch(ctx context.Context, generation int, primary *embedded.Server) (*embedded.Server, error) {
	return embedded.Start(ctx, embedded.Options{DataDir: p.dataDir(generation), Disposable: true, Primary: primary})
}

func (p *postgres) start(ctx context.Context) error {
	server, err := p.launch(ctx, p.generation, nil)
	if err == nil {
		p.primary.Store(server)
	}
	return err
}

func (p *postgres) url() *url.URL {
	u, _ := url.Parse(p.primary.Load().URL())
	return u
}

func (p *postgres) address() string { return p.url().Host }

// connect returns the campaign's own connections, which no proxy disturbs and which follow a failover.
func (p *postgres) connect(ctx context.Context) (*pgxpool.Pool, error) {
	cfg, err := pgxpool.ParseConfig(p.url().String())
	if err != nil {
		return nil, err
	}
	cfg.MaxConns = 6
	cfg.ConnConfig.RuntimeParams["application_name"] = "campaign"
	cfg.ConnConfig.DialFunc = func(ctx context.Context, network, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, network, p.address())
	}
	return pgxpool.NewWithConfig(ctx, cfg)
}

// staleReplica copies the primary, and leaves the copy stopped, so that it misses all later commits.
func (p *postgres) staleReplica(ctx context.Context) error {
	replica, err := p.launch(ctx, p.generation+1, p.primary.Load())
	if err != nil {
		return err
	}
	return replica.Stop()
}

// failOver crashes the primary and promotes the stale replica. It returns where the replica's log ended.
func (p *postgres) failOver(ctx context.Context) (head int64, err error) {
	if err := errors.Join(p.primary.Load().Crash(), os.RemoveAll(p.dataDir(p.generation))); err != nil {
		return 0, err
	}
	p.generation++
	replica, err := p.launch(ctx, p.generation, nil)
	if err != nil {
		return 0, err
	}
	defer p.primary.Store(replica)
	conn, err := pgx.Connect(ctx, replica.URL())
	if err != nil {
		return 0, err
	}
	defer conn.Close(ctx)
	if _, err := conn.Exec(ctx, `SELECT pg_promote()`); err != nil {
		return 0, err
	}
	err = conn.QueryRow(ctx, headQuery).Scan(&head)
	return head, err
}
