package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"math"
	"os"
	"os/exec"
	"time"

	"github.com/processord/processord/internal/e2e/rig"
	"github.com/processord/processord/internal/embedded"
)

// patience bounds a row for each repeat. It only matters when the row is about to fail.
const patience = 10 * time.Minute

// A row is one thing to measure. It yields lines of its section's table.
type row struct {
	name, about string
	section     *section
	measure     func(*lab, context.Context) ([]line, error)
}

var rows = []row{
	{"replay", "replay, one statement per event", &targets, (*lab).replayPerEvent},
	{"batch", "replay with @events", &targets, (*lab).replayPerBatch},
	{"cold", "cold start from Atom to projection", &targets, (*lab).coldStart},
	{"distant", "catch-up from a producer 30 ms away", &targets, (*lab).distantProducer},
	{"tenfold", "ten times the feed", &targets, (*lab).tenfoldFeed},
	{"latency", "from publish() to handler", &targets, (*lab).latency},
	{"nodes", "1, 2 and 4 nodes with a slow handler", &nodesSection, (*lab).moreNodes},
	{"segments", "1 to 256 segments", &segmentsSection, (*lab).moreSegments},
	{"processors", "50 processors on one stream", &processorsSection, (*lab).manyProcessors},
	{"payloads", "100 KiB payloads", &payloadsSection, (*lab).largePayloads},
	{"storage", "bytes stored per event", &storageSection, (*lab).storage},
	{"publish", "publish() against plain inserts", &publishSection, (*lab).publishing},
	{"takeover", "takeover after SIGKILL and SIGTERM", &takeoverSection, (*lab).takeover},
}

// measure goes on after a row has failed, and reports those that did not.
func measure(ctx context.Context, o options, out io.Writer, progress *log.Logger) (err error) {
	if o.pgbench, err = findPgbench(o.pgbench); err != nil {
		return err
	}
	progress.Print("building the programs")
	if _, err := rig.Build(); err != nil {
		return err
	}
	private := o.databaseURL == ""
	if private {
		progress.Print("starting Postgres")
		url, stop, failure := startPostgres(ctx, o.dir)
		if failure != nil {
			return failure
		}
		defer func() { err = errors.Join(err, stop()) }()
		o.databaseURL = url
	}
	heading, err := describe(ctx, o, private)
	if err != nil {
		return err
	}
	r := report{heading: heading}
	err = measureRows(ctx, o, &r, progress)
	_, unwritten := io.WriteString(out, r.String())
	return errors.Join(err, unwritten)
}

func measureRows(ctx context.Context, o options, r *report, progress *log.Logger) (failures error) {
	for _, row := range o.rows {
		progress.Printf("%s: %s", row.name, row.about)
		start := time.Now()
		lines, err := measureRow(ctx, o, row, progress)
		switch {
		case ctx.Err() != nil:
			return errors.Join(failures, errors.New("interrupted"))
		case err != nil:
			progress.Print("  failed")
			failures = errors.Join(failures, fmt.Errorf("%s: %w", row.name, err))
		default:
			progress.Printf("  done in %.1f s", time.Since(start).Seconds())
			r.add(row.section, lines)
		}
	}
	return failures
}

func measureRow(ctx context.Context, o options, r row, progress *log.Logger) (_ []line, err error) {
	ctx, cancel := context.WithTimeout(ctx, time.Duration(o.repeats)*patience)
	defer cancel()
	l, err := newLab(ctx, o, progress)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, l.close(ctx)) }()
	return r.measure(l, ctx)
}

func findPgbench(named string) (path string, err error) {
	if named != "" {
		path, err = exec.LookPath(named)
	} else {
		path, err = embedded.Installed("pgbench")
	}
	if err != nil {
		return "", fmt.Errorf("the floor needs pgbench: %w; install Postgres (apt install postgresql), or give its path with -pgbench", err)
	}
	return path, nil
}

// startPostgres starts a server that is durable and has the default settings.
func startPostgres(ctx context.Context, parent string) (url string, stop func() error, err error) {
	dir, err := os.MkdirTemp(parent, "processord-bench-")
	if err != nil {
		return "", nil, fmt.Errorf("-dir: %w", err)
	}
	server, err := embedded.Start(ctx, embedded.Options{DataDir: dir})
	if err != nil {
		return "", nil, errors.Join(err, os.RemoveAll(dir))
	}
	return server.URL(), func() error { return errors.Join(server.Stop(), os.RemoveAll(dir)) }, nil
}

// scaled applies -scale to a count, and leaves at least one.
func (o options) scaled(count int) int {
	return max(1, int(math.Round(float64(count)*o.scale)))
}
