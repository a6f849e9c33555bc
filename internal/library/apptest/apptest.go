// Package apptest runs apps of the public library in tests and examples. Call pgtest.Main from TestMain.
package apptest

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/processord/processord"
	"github.com/processord/processord/internal/control"
	"github.com/processord/processord/internal/library"
	"github.com/processord/processord/internal/pgtest"
)

const patience = time.Minute

// Cluster is an empty database, and the apps that run on it.
type Cluster struct {
	URL string
	// Pool is that of the apps started from now on.
	Pool *pgxpool.Pool
	// App is the one started last.
	App *processord.App

	t     testing.TB
	nodes int
}

// New returns a cluster that ends with the test.
func New(t testing.TB) *Cluster {
	t.Helper()
	c := &Cluster{URL: pgtest.URL(t), t: t}
	c.Connect("")
	return c
}

// Connect replaces Pool by one with further parameters in its URL, each after "&".
func (c *Cluster) Connect(parameters string) {
	url := c.URL
	if !strings.Contains(url, "?") {
		url += "?application_name=test"
	}
	pool, err := pgxpool.New(context.Background(), url+"&pool_max_conns=12"+parameters)
	c.Must(err)
	c.t.Cleanup(pool.Close)
	c.Pool = pool
}

// Must fails the test on an error.
func (c *Cluster) Must(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatalf("%v", err)
	}
}

// Context ends when a wait has clearly failed.
func (c *Cluster) Context() context.Context {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	c.t.Cleanup(cancel)
	return ctx
}

// Start runs an app as a further node.
func (c *Cluster) Start(app *processord.App, config string) {
	c.t.Helper()
	c.nodes++
	c.Must(app.Start(c.Context(), &processord.Options{
		Config: config + "\ndatabase: {max_connections: 5}", Pool: c.Pool, NodeID: fmt.Sprint("node-", c.nodes),
		Logger: hclog.New(&hclog.LoggerOptions{Level: hclog.Warn, Output: c.t.Output()}),
	}))
	c.App = app
	c.t.Cleanup(func() { c.Must(app.Stop(context.Background())) })
}

// Control is the control service of App.
func (c *Cluster) Control() *control.Service {
	n, err := library.ProgramOf(c.App.Context(context.Background())).Node()
	c.Must(err)
	return n.Control
}

// Publish publishes in one transaction of the application's.
func (c *Cluster) Publish(stream string, events ...processord.Payload) {
	c.t.Helper()
	ctx := c.Context()
	messages := make([]processord.Message, len(events))
	for i, e := range events {
		messages[i] = processord.Message(library.MessageOf(e))
	}
	c.Must(pgx.BeginFunc(ctx, c.Pool, func(tx pgx.Tx) error {
		_, err := c.App.Publish(ctx, tx, stream, messages...)
		return err
	}))
}

// Wait waits for each processor in turn.
func (c *Cluster) Wait(processors ...string) {
	c.t.Helper()
	for _, name := range processors {
		c.Must(c.App.Wait(c.Context(), name))
	}
}

// Rows runs a statement, and returns its rows with spaces between values and commas between rows.
func (c *Cluster) Rows(sql string) string {
	c.t.Helper()
	rows, _ := c.Pool.Query(c.Context(), sql, pgx.QueryExecModeSimpleProtocol)
	lines, err := pgx.CollectRows(rows, func(row pgx.CollectableRow) (string, error) {
		return string(bytes.Join(row.RawValues(), []byte(" "))), nil
	})
	c.Must(err)
	return strings.Join(lines, ", ")
}

// Expect fails the test unless a query gives the rows.
func (c *Cluster) Expect(sql, want string) {
	c.t.Helper()
	if got := c.Rows(sql); got != want {
		c.t.Errorf("%s\n got %s\nwant %s", sql, got, want)
	}
}

// Await waits until a query gives the rows.
func (c *Cluster) Await(sql, want string) {
	c.t.Helper()
	pgtest.Eventually(c.t, sql+" gives "+want, func() bool { return c.Rows(sql) == want })
}

// Example returns a cluster for an example, which must Close it. Failures are printed, or panic.
func Example() *Cluster { return New(&Printer{}) }

// Close ends a cluster from Example.
func (c *Cluster) Close() {
	if p, ok := c.t.(*Printer); ok {
		for _, fn := range slices.Backward(p.cleanups) {
			fn()
		}
	}
}

// Printer stands in for a test in an example. It prints failures, so that they show in the output.
type Printer struct {
	testing.TB
	cleanups []func()
}

// Helper does nothing.
func (*Printer) Helper() {}

// Output discards logs.
func (*Printer) Output() io.Writer { return io.Discard }

// Cleanup keeps fn for Cluster.Close.
func (p *Printer) Cleanup(fn func()) { p.cleanups = append(p.cleanups, fn) }

// Errorf prints a line.
func (*Printer) Errorf(format string, args ...any) { fmt.Printf(format+"\n", args...) }

// Fatalf panics.
func (*Printer) Fatalf(format string, args ...any) { panic(fmt.Sprintf(format, args...)) }
