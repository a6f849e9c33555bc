package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
)

// The work that the targets are set for.
const (
	events   = 200_000
	accounts = 10_000
)

// How the yardsticks do that work.
const (
	floorConnections = 4
	floorBatch       = 500
	// singleEvents is enough to time a transaction per event, which is far slower.
	singleEvents = 4_000
	// fixedAmount is that of every payment that pgbench makes.
	fixedAmount = 7
)

var tps = regexp.MustCompile(`(?m)^tps = ([0-9.]+)`)

// runPgbench has each connection run a script so many times, and returns the runs a second.
func (l *lab) runPgbench(ctx context.Context, script string, connections, times int, flags ...string) (float64, error) {
	args := []string{"--no-vacuum", "--protocol=prepared", "--file=-", "--jobs=2",
		"--client=" + strconv.Itoa(connections), "--transactions=" + strconv.Itoa(times)}
	cmd := exec.CommandContext(ctx, l.pgbench, append(args, flags...)...) //nolint:gosec // The user chooses the program.
	cmd.Stdin = strings.NewReader(l.names.Replace(script))
	// pgbench takes a URL here as it does among its arguments, where others could read it.
	cmd.Env = append(os.Environ(), "PGDATABASE="+l.databaseURL, "LC_ALL=C")
	output, err := cmd.CombinedOutput()
	if err != nil {
		return 0, fmt.Errorf("pgbench: %w\n%s", err, output)
	}
	match := tps.FindSubmatch(output)
	if match == nil {
		return 0, fmt.Errorf("pgbench gave no rate:\n%s", output)
	}
	return strconv.ParseFloat(string(match[1]), 64)
}

// upserts returns the events a second that Postgres takes straight from pgbench, in
// transactions of the given size. Each connection has its own accounts, as a segment has.
func (l *lab) upserts(ctx context.Context, count, batch int) (float64, error) {
	if err := l.exec(ctx, "DROP TABLE IF EXISTS {app}.yardstick; "+createBalances("yardstick")); err != nil {
		return 0, err
	}
	script := fmt.Sprintf("\\set account :client_id + %d * random(0, %d)\n%s;\n",
		floorConnections, (l.scaled(accounts)-1)/floorConnections, upsert("yardstick", fmt.Sprintf("VALUES (:account, %d, 1)", fixedAmount)))
	if batch > 1 {
		script = "\\startpipeline\nBEGIN;\n" + strings.Repeat(script, batch) + "COMMIT;\n\\endpipeline\n"
	}
	times := max(1, count/batch/floorConnections)
	rate, err := l.runPgbench(ctx, script, floorConnections, times)
	if err != nil {
		return 0, err
	}
	return rate * float64(batch), l.checkTotals(ctx, "yardstick", fixedTotals(floorConnections*times*batch))
}

func fixedTotals(count int) totals { return totals{events: count, amount: count * fixedAmount} }

// yardsticks holds, for each repeat, the events a second of Postgres alone.
type yardsticks struct{ floor, single series }

// interleaved calls measure so many times, each right after the yardsticks, so that a
// machine whose speed drifts moves both.
func (l *lab) interleaved(ctx context.Context, repeats int, measure func() error) (y yardsticks, err error) {
	for i := range repeats {
		single, err := l.upserts(ctx, l.scaled(singleEvents), 1)
		if err != nil {
			return y, fmt.Errorf("a transaction per event: %w", err)
		}
		floor, err := l.upserts(ctx, l.scaled(events), min(floorBatch, l.scaled(events/floorConnections)))
		if err != nil {
			return y, fmt.Errorf("the floor: %w", err)
		}
		y.floor, y.single = append(y.floor, floor), append(y.single, single)
		l.progress.Printf("  run %d of %d, floor %s events/s", i+1, repeats, whole(floor))
		if err := measure(); err != nil {
			return y, err
		}
	}
	return y, nil
}
