// Bench owns the measurement of processord as a whole: real nodes on a real Postgres,
// beside what that Postgres does with no node in the way. It checks the projection
// after every measurement. Markdown goes to standard output, progress to standard error.
//
//	go run ./bench
//	go run ./bench -rows replay,cold -repeats 5
//	go run ./bench -help
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	"github.com/processord/processord/internal/redact"
)

type options struct {
	rows        []row
	scale       float64
	repeats     int
	databaseURL string
	dir         string
	pgbench     string
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	code := run(ctx, os.Args[1:], os.Stdout, os.Stderr)
	stop()
	os.Exit(code)
}

// run returns the exit code. A missed target is a result, not a failure.
func run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	progress := log.New(stderr, "", 0)
	o, err := parse(args, stderr)
	switch {
	case errors.Is(err, flag.ErrHelp):
		return 0
	case err != nil:
		progress.Printf("bench: %v; see -help", err)
		return 2
	}
	if err := measure(ctx, o, stdout, progress); err != nil {
		progress.Printf("bench: %s", redact.Text(err.Error()))
		return 1
	}
	return 0
}

func parse(args []string, help io.Writer) (o options, err error) {
	flags := flag.NewFlagSet("bench", flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	names := flags.String("rows", "all", "what to measure: `names` with commas between, \"targets\" or \"all\"")
	flags.Float64Var(&o.scale, "scale", 1, "multiplies every count of events; targets are judged only at 1")
	flags.IntVar(&o.repeats, "repeats", 3, "how many runs a median is taken from")
	flags.StringVar(&o.databaseURL, "database-url", "", "the Postgres to use, in schemas that are dropped afterwards (default a private server)")
	flags.StringVar(&o.dir, "dir", os.TempDir(), "where the private server keeps its data; choose a real disk")
	flags.StringVar(&o.pgbench, "pgbench", "", "the `path` of pgbench (default beside the server programs, else on PATH)")
	switch err = flags.Parse(args); {
	case errors.Is(err, flag.ErrHelp):
		usage(flags, help)
	case err != nil:
	case flags.NArg() > 0:
		err = errors.New("there are no arguments, only flags; rows are chosen with -rows")
	case !(o.scale > 0 && o.scale <= 10):
		err = errors.New("-scale must be above 0 and at most 10")
	case o.repeats < 1:
		err = errors.New("-repeats must be at least 1")
	default:
		o.rows, err = pick(strings.Split(*names, ","))
	}
	return o, err
}

func usage(flags *flag.FlagSet, w io.Writer) {
	var text strings.Builder
	text.WriteString("Usage: go run ./bench [flags]\n\n")
	flags.SetOutput(&text)
	flags.PrintDefaults()
	text.WriteString("\nRows:\n")
	for _, r := range rows {
		fmt.Fprintf(&text, "  %-11s %s\n", r.name, r.about)
	}
	_, _ = io.WriteString(w, text.String())
}

// pick returns the named rows in the order of the report.
func pick(names []string) (picked []row, err error) {
	known := []string{"all", "targets"}
	for i := range names {
		names[i] = strings.TrimSpace(names[i])
	}
	for _, r := range rows {
		known = append(known, r.name)
		if slices.Contains(names, r.name) || slices.Contains(names, "all") || r.section == &targets && slices.Contains(names, "targets") {
			picked = append(picked, r)
		}
	}
	for _, name := range names {
		if !slices.Contains(known, name) {
			return nil, fmt.Errorf("no row is named %q; choose from %s", name, strings.Join(known, ", "))
		}
	}
	return picked, nil
}
