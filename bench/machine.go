package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/e2e/rig"
)

// describe returns the report's heading: all that is needed to take its figures again.
func describe(ctx context.Context, o options, private bool) (string, error) {
	server, err := describePostgres(ctx, o.databaseURL)
	if err != nil {
		return "", err
	}
	place := "named by `-database-url`"
	if private {
		place = "on the same machine, with its data on " + fileSystem(o.dir)
	}
	programs, err := rig.Build()
	if err != nil {
		return "", err
	}
	product, err := rig.Run(ctx, programs.Processord, "--version")
	if err != nil {
		return "", err
	}
	pgbench, err := rig.Run(ctx, o.pgbench, "--version")
	if err != nil {
		return "", err
	}
	return fmt.Sprintf("## Measurements\n\n- Command: `%s`\n- Machine: %s\n- Postgres: %s; %s\n- Programs: %s, %s, %s\n\n"+
		"Each figure is the median of the repeats, with their range in brackets. A ratio is taken within each repeat. "+
		"Memory is the node's peak resident size. The projection's totals are checked after every measurement.\n",
		o.command(), describeMachine(), server, place, strings.TrimSpace(product.Stdout), runtime.Version(), strings.TrimSpace(pgbench.Stdout)), nil
}

// command leaves out the flags that name places, which may hold secrets.
func (o options) command() string {
	text := "go run ./bench"
	if len(o.rows) < len(rows) {
		var names []string
		for _, r := range o.rows {
			names = append(names, r.name)
		}
		text += " -rows " + strings.Join(names, ",")
	}
	if o.scale != 1 {
		text += fmt.Sprintf(" -scale %g", o.scale)
	}
	return fmt.Sprintf("%s -repeats %d", text, o.repeats)
}

func describePostgres(ctx context.Context, url string) (text string, err error) {
	conn, err := pgx.Connect(ctx, url)
	if err != nil {
		return "", err
	}
	defer conn.Close(ctx)
	err = conn.QueryRow(ctx, `
		SELECT current_setting('server_version') || '; ' || string_agg(name || ' ' || current_setting(name), ', ')
		FROM unnest('{fsync,synchronous_commit,shared_buffers,max_wal_size}'::text[]) name`).Scan(&text)
	return text, err
}

func describeMachine() string {
	text := fmt.Sprintf("%d cores of %s", runtime.NumCPU(), cmp.Or(procField("/proc/cpuinfo", "model name"), "an unknown model"))
	if kib, err := strconv.ParseFloat(strings.TrimSuffix(procField("/proc/meminfo", "MemTotal"), " kB"), 64); err == nil {
		text += fmt.Sprintf(", %.1f GiB", kib/(1<<20))
	}
	text += ", " + runtime.GOOS + "/" + runtime.GOARCH
	if load, _, ok := strings.Cut(readProc("/proc/loadavg"), " "); ok {
		text += ", load " + load + " at the start"
	}
	return text
}

// fileSystem names the kind that holds dir, since commits cost nothing on one in memory.
func fileSystem(dir string) string {
	dir, _ = filepath.Abs(dir)
	dir, _ = filepath.EvalSymlinks(dir)
	kind, longest := "an unknown file system", 0
	for mount := range strings.Lines(readProc("/proc/self/mounts")) {
		fields := strings.Fields(mount)
		if len(fields) > 2 && len(fields[1]) >= longest && strings.HasPrefix(dir+"/", strings.TrimSuffix(fields[1], "/")+"/") {
			kind, longest = fields[2], len(fields[1])
		}
	}
	return kind
}

// readProc returns "" where the system has no such file.
func readProc(path string) string {
	text, _ := os.ReadFile(path) //nolint:gosec // The paths are this program's own.
	return string(text)
}

func procField(path, name string) string {
	for text := range strings.Lines(readProc(path)) {
		if key, value, _ := strings.Cut(text, ":"); strings.TrimSpace(key) == name {
			return strings.TrimSpace(value)
		}
	}
	return ""
}
