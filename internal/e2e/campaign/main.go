// Campaign runs real nodes and a private Postgres under steady traffic and a seeded
// schedule of faults, and then checks what they did against the product's guarantees.
//
// The seed fixes the events and the order and parameters of the faults. Their timing
// is the machine's, so a failed run keeps its directory, with all logs and the database.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"
)

type options struct {
	seed      uint64
	duration  time.Duration
	minFaults int
	pooler    bool
	// kinds names the faults to use, or is empty for all.
	kinds []string
	// bug is nil for the product as it is.
	bug *bug
}

func main() {
	var o options
	flag.Uint64Var(&o.seed, "seed", 1, "decides the events and the schedule")
	flag.DurationVar(&o.duration, "duration", time.Minute, "how long faults go on; longer if a kind has yet to fire")
	flag.IntVar(&o.minFaults, "min-faults", 0, "fail unless this many faults fired")
	flag.BoolVar(&o.pooler, "pooler", false, "run the nodes behind one PgBouncer in transaction mode")
	kinds := flag.String("faults", "", "use only these kinds, comma-separated: "+strings.Join(faultNames(), ", "))
	planted := flag.Bool("planted", false, "instead, plant each known bug in turn, and fail unless the checker catches it")
	flag.Parse()
	o.kinds = strings.FieldsFunc(*kinds, func(r rune) bool { return r == ',' })
	if flag.NArg() > 0 || slices.ContainsFunc(o.kinds, func(kind string) bool { return !slices.Contains(faultNames(), kind) }) {
		flag.Usage()
		os.Exit(2)
	}

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	command := prove
	if *planted {
		command = catchBugs
	}
	err := command(ctx, o)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "campaign:", err)
		os.Exit(1)
	}
}

func prove(ctx context.Context, o options) error {
	return inDirectory(func(dir string) error {
		r, err := run(ctx, dir, o)
		if err != nil {
			return err
		}
		r.print(os.Stdout)
		if len(r.violations) > 0 {
			return errors.New("failed")
		}
		return nil
	})
}

func catchBugs(ctx context.Context, o options) (err error) {
	for _, b := range bugs {
		err = errors.Join(err, inDirectory(func(dir string) error {
			r, err := run(ctx, dir, options{seed: o.seed, duration: 3 * time.Second, kinds: b.exposedBy, bug: &b})
			if err != nil {
				return fmt.Errorf("planted bug %q: %w", b.name, err)
			}
			if found := r.violations[b.breaks]; len(found) > 0 {
				fmt.Printf("caught %q: %s\n", b.name, found[0])
				return nil
			}
			r.print(os.Stdout)
			return fmt.Errorf("planted bug %q was not caught", b.name)
		}))
	}
	return err
}

// inDirectory gives fn a temporary directory, which is kept if fn fails.
func inDirectory(fn func(dir string) error) error {
	dir, err := os.MkdirTemp("", "processord-campaign-")
	if err != nil {
		return err
	}
	// Postgres drops root, and must still reach its data.
	if err := os.Chmod(dir, 0o711); err != nil { //nolint:gosec // Others can pass through it, but not list it.
		return err
	}
	fmt.Fprintln(os.Stderr, "follow the run in", filepath.Join(dir, diaryFile))
	if err := fn(dir); err != nil {
		return fmt.Errorf("%w; the logs and the database are kept in %s", err, dir)
	}
	return os.RemoveAll(dir)
}
