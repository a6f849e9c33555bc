package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/processord/processord/internal/cli"
	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/embedded"
	"github.com/processord/processord/internal/node"
	"github.com/processord/processord/internal/redact"
)

// dev is one run of the command of that name.
type dev struct {
	Program
	nodeFlags
	dataDir string
	out     io.Writer
	// demo is true if there is no configuration file.
	demo bool
}

func (p Program) newDevCommand() *cobra.Command {
	d := &dev{Program: p}
	cmd := &cobra.Command{
		Use:   "dev [-c FILE]",
		Short: "Run on an embedded Postgres; with no file, run a live demo",
		Long: `Runs a node on a Postgres of its own, made from the installed server programs or else
downloaded. The file's database.url is ignored. With no file it runs a demo: a live
feed of payments, three nodes, and a processor named projection.`,
		Example: "  processord dev\n  processord dev -c processord.yaml --data-dir ./data",
		RunE:    func(cmd *cobra.Command, _ []string) error { return d.run(cmd) },
	}
	d.add(cmd)
	cmd.Flags().StringVar(&d.dataDir, "data-dir", "", "the `folder` that keeps the database between runs (default a temporary one)")
	return cmd
}

func (d *dev) run(cmd *cobra.Command) (err error) {
	d.out, d.demo = cmd.OutOrStdout(), d.configPath == ""
	if d.demo && d.Configure != nil {
		return cli.Usagef("this program has handlers of its own, so it needs a configuration: -c FILE")
	}
	if d.demo && !cmd.Flags().Changed("log-level") {
		d.logLevel = "warn"
	}
	if d.options, err = d.resolve(cmd); err != nil {
		return err
	}
	if !d.demo {
		if d.options.Config, err = d.load(d.configPath, config.Options{DatabaseURL: d.databaseURL, NoDatabaseURL: d.databaseURL == ""}); err != nil {
			return err
		}
	}
	temporary := d.dataDir == ""
	if temporary {
		if d.dataDir, err = os.MkdirTemp("", "processord-dev-"); err != nil {
			return err
		}
		defer func() { err = errors.Join(err, os.RemoveAll(d.dataDir)) }()
	}
	if d.databaseURL != "" {
		return d.serve(cmd.Context(), d.databaseURL, redact.URL(d.databaseURL))
	}
	d.say("Starting Postgres in %s", d.dataDir)
	server, err := embedded.Start(cmd.Context(), embedded.Options{DataDir: d.dataDir, Logger: d.options.Logger.Named("postgres"), Disposable: temporary})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, server.Stop()) }()
	return d.serve(cmd.Context(), server.URL(), server.URL())
}

func (d *dev) say(format string, args ...any) {
	_, _ = fmt.Fprintln(d.out, cli.Lines(fmt.Sprintf(format, args...)))
}

// serve runs the nodes on the database at url, which is printed as shown.
func (d *dev) serve(ctx context.Context, url, shown string) (err error) {
	ctx, stop := context.WithCancel(ctx)
	group, ctx := errgroup.WithContext(ctx)
	defer func() {
		if err != nil {
			stop()
		}
		err = errors.Join(err, group.Wait())
		stop()
	}()
	all, feed := []node.Options{d.options}, ""
	if d.demo {
		if all, feed, err = d.startDemo(ctx, group); err != nil {
			return err
		}
	}
	all[0].Config.Database.URL = url
	var first *node.Node
	for _, o := range all {
		n, err := d.newNode(o)
		if err != nil {
			return err
		}
		if err := n.Listen(); err != nil {
			n.Close()
			return err
		}
		first = cmp.Or(first, n)
		group.Go(func() error {
			defer n.Close()
			return n.Run(ctx)
		})
	}
	d.greet(first, all[0].Config, shown, feed)
	if d.demo {
		group.Go(func() error { return d.narrate(ctx, first) })
	}
	return nil
}

func (d *dev) greet(n *node.Node, cfg *config.Config, databaseURL, feedURL string) {
	grpcAddr, httpAddr := n.Addresses()
	scheme := "http"
	if d.options.Access.CertFile != "" {
		scheme = "https"
	}
	d.say("")
	if d.demo {
		d.say("A feed of payments grows by ten a second. Three nodes keep the table balances from it.\n")
		d.say("  Feed       %s", feedURL)
	}
	if httpAddr != "" {
		d.say("  Dashboard  %s://%s/", scheme, httpAddr)
	}
	d.say("  Database   %s\n", databaseURL)
	ctl, flags := "processorctl", ""
	if program, err := os.Executable(); err == nil && strings.Contains(program, "go-build") {
		ctl = "go run ./cmd/processorctl"
	}
	if grpcAddr != "127.0.0.1:7400" {
		flags = " --addr " + grpcAddr
	}
	d.say("Try, in another terminal:\n\n  %s status --watch%s", ctl, flags)
	if names := slices.Sorted(maps.Keys(cfg.Processors)); len(names) > 0 {
		d.say("  %s reset %s --wait%s", ctl, names[0], flags)
	}
	if d.demo {
		d.say("  %s events payments --limit 3%s\n  %[1]s drain node-b%[2]s", ctl, flags)
		d.say("  psql '%s' -c 'SELECT * FROM balances LIMIT 5'", databaseURL)
	}
	d.say("\nCtrl-C stops everything.\n")
}
