package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/processord/processord/internal/retry"
)

const (
	diaryFile, configFile = "campaign.log", "processord.yaml"
	// patience bounds a wait for what must happen, on a machine that may be overloaded.
	patience = 2 * time.Minute
)

// campaign is one run.
type campaign struct {
	options
	dir, program string
	diary        *log.Logger

	postgres            postgres
	db                  *pgxpool.Pool
	feed                feed
	webhook             webhook
	feedURL, webhookURL string
	traps               traps
	// The first node is never restarted, so that what it leaks adds up.
	nodes []*node
	// calls counts commands, which go to the nodes in turn.
	calls atomic.Int64

	mu sync.Mutex
	result
}

func run(ctx context.Context, dir string, o options) (*result, error) {
	c := &campaign{options: o, dir: dir, postgres: postgres{dir: dir}, feed: feed{seed: o.seed}}
	c.result = result{fired: map[string]int{}, violations: violations{}}
	diary, err := os.Create(filepath.Join(dir, diaryFile))
	if err != nil {
		return nil, err
	}
	defer diary.Close()
	c.diary = log.New(diary, "", log.Ltime|log.Lmicroseconds)
	if c.program, err = build(ctx, dir, o.bug); err != nil {
		return nil, err
	}
	if err := c.postgres.start(ctx); err != nil {
		return nil, err
	}
	defer func() { _ = c.postgres.primary.Load().Stop() }()
	if c.db, err = c.postgres.connect(ctx); err != nil {
		return nil, err
	}
	defer c.db.Close()
	if err := c.prepare(ctx); err != nil {
		return nil, err
	}
	return &c.result, c.withCluster(ctx)
}

func (c *campaign) prepare(ctx context.Context) error {
	// A crash wipes the counts that autovacuum goes by, and crashes come more often than its default rounds.
	for _, sql := range []string{schema, `ALTER SYSTEM SET autovacuum_naptime = '5s'`, `SELECT pg_reload_conf()`} {
		if _, err := c.db.Exec(ctx, sql); err != nil {
			return err
		}
	}
	return os.WriteFile(filepath.Join(c.dir, configFile), configuration, 0o600)
}

func (c *campaign) withCluster(ctx context.Context) error {
	producer, receiver := serve(&c.feed), serve(&c.webhook)
	defer producer.Close()
	defer receiver.Close()
	c.feedURL, c.webhookURL = producer.URL, receiver.URL
	upstream := c.postgres.address
	if c.pooler {
		address, stop, err := c.startPooler(ctx)
		if err != nil {
			return err
		}
		defer stop()
		upstream = func() string { return address }
	}
	for _, id := range []string{"node-a", "node-b", "node-c"} {
		n, err := newNode(id, upstream, &c.traps)
		if err != nil {
			return err
		}
		defer n.conn.Close()
		defer background(ctx, n.proxy.serve)()
		defer n.kill()
		if err := c.startNode(n); err != nil {
			return err
		}
		c.nodes = append(c.nodes, n)
	}
	if err := c.awaitHealth(ctx); err != nil {
		return err
	}
	if err := c.disturb(ctx); err != nil {
		c.violate(recovered, "%v", err)
	} else if err := c.settle(ctx); err != nil {
		c.violate(recovered, "%v", err)
	}
	return c.judge(ctx)
}

// serve closes idle connections early. A node's pools of them fill with each burst,
// which would pass for a leak. A connection that has leaked still shows.
func serve(handler http.Handler) *httptest.Server {
	server := httptest.NewUnstartedServer(handler)
	server.Config.IdleTimeout = time.Second
	server.Start()
	return server
}

func (c *campaign) disturb(ctx context.Context) error {
	defer background(ctx, c.traffic)()
	defer background(ctx, c.sample)()
	began := time.Now()
	defer func() { c.took = time.Since(began) }()
	return c.schedule(ctx, began.Add(c.duration))
}

func (c *campaign) judge(ctx context.Context) error {
	h, err := c.readHistory(ctx)
	if err != nil {
		return fmt.Errorf("reading the history: %w", err)
	}
	h.check(c.violations)
	c.summarise(c.options, h)
	return nil
}

// background runs fn until the returned function is called, which waits for it.
func background(ctx context.Context, fn func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var done sync.WaitGroup
	done.Go(func() { fn(ctx) })
	return func() {
		cancel()
		done.Wait()
	}
}

var errNotYet = errors.New("it has not happened")

// within repeats try until it succeeds, and else returns its last error.
func within(ctx context.Context, d time.Duration, try func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, d)
	defer cancel()
	for last := errNotYet; ; {
		err := try(ctx)
		if err == nil {
			return nil
		}
		if ctx.Err() == nil {
			last = err
		}
		if retry.Sleep(ctx, 100*time.Millisecond) != nil {
			return last
		}
	}
}

// awaitTrue waits for a query to return true.
func (c *campaign) awaitTrue(ctx context.Context, d time.Duration, sql string, args ...any) error {
	return within(ctx, d, func(ctx context.Context) error {
		var holds bool
		if err := c.db.QueryRow(ctx, sql, args...).Scan(&holds); err != nil || holds {
			return err
		}
		return errNotYet
	})
}

// number returns the result of a query, waiting out a database that is away.
func (c *campaign) number(ctx context.Context, sql string, args ...any) (n int64, err error) {
	err = within(ctx, patience, func(ctx context.Context) error { return c.db.QueryRow(ctx, sql, args...).Scan(&n) })
	return n, err
}

func (c *campaign) exec(ctx context.Context, sql string, args ...any) error {
	return within(ctx, patience, func(ctx context.Context) error {
		_, err := c.db.Exec(ctx, sql, args...)
		return err
	})
}

func (c *campaign) violate(g guarantee, format string, args ...any) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.diary.Printf("VIOLATION: "+format, args...)
	c.violations.add(g, format, args...)
}
