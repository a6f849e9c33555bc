package daemon

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/hashicorp/go-hclog"
	"github.com/spf13/cobra"

	"github.com/processord/processord/internal/cli"
	"github.com/processord/processord/internal/node"
)

const longestNodeID = 253

// nodeFlags are the flags of run and dev.
type nodeFlags struct {
	options     node.Options
	configPath  string
	databaseURL string
	logLevel    string
	logJSON     bool
}

func (f *nodeFlags) addConfig(cmd *cobra.Command) {
	cmd.Flags().SortFlags = false
	cmd.Flags().StringVarP(&f.configPath, "config", "c", "", "the configuration `file`")
	cmd.Flags().StringVar(&f.databaseURL, "database-url", "", "the Postgres `URL`, in place of database.url")
}

func (f *nodeFlags) add(cmd *cobra.Command) {
	f.addConfig(cmd)
	flags, o := cmd.Flags(), &f.options
	flags.StringVar(&o.ID, "node-id", "", "this node's `name` in the cluster (default host and pid)")
	flags.StringVar(&o.GRPCAddr, "grpc-addr", "127.0.0.1:7400", "the `address` for processorctl")
	flags.StringVar(&o.HTTPAddr, "http-addr", "127.0.0.1:7401", "the `address` of the dashboard, feeds, queries, metrics and probes")
	flags.StringSliceVar(&o.HTTPHosts, "http-hosts", nil, "further host `names` under which the dashboard answers without a token")
	flags.IntVar(&o.MaxSegments, "max-segments", 0, "the most segments that this node takes (default no limit)")
	flags.StringVar(&o.Access.Token, "auth-token", "", "the bearer `token` that callers must give")
	flags.StringVar(&o.Access.CertFile, "tls-cert", "", "a PEM `file` with the certificate for gRPC and HTTP")
	flags.StringVar(&o.Access.KeyFile, "tls-key", "", "a PEM `file` with its key")
	flags.StringVar(&o.Access.ClientCAFile, "tls-client-ca", "", "a PEM `file` with the authority that callers' certificates must come from")
	flags.BoolVar(&o.Access.Insecure, "insecure", false, "allow a control address beyond loopback without a token or client certificates")
	flags.StringVar(&f.logLevel, "log-level", "info", "the least `level` to log: trace, debug, info, warn, error or off")
	flags.BoolVar(&f.logJSON, "log-json", false, "log JSON lines")
}

// resolve checks the flags, and returns the options of a node without its configuration.
func (f *nodeFlags) resolve(cmd *cobra.Command) (node.Options, error) {
	o, level := f.options, hclog.LevelFromString(f.logLevel)
	odd := func(r rune) bool { return !unicode.IsGraphic(r) || unicode.IsSpace(r) || r == utf8.RuneError }
	switch {
	case level == hclog.NoLevel:
		return o, cli.Usagef("--log-level %q is none of trace, debug, info, warn, error and off", f.logLevel)
	case o.MaxSegments < 0 || o.MaxSegments > 1<<30:
		return o, cli.Usagef("--max-segments %d is out of range; leave it out for no limit", o.MaxSegments)
	case cmd.Flags().Changed("max-segments") && o.MaxSegments == 0:
		return o, cli.Usagef("--max-segments must be at least 1; leave it out for no limit, or drain the node")
	case len(o.ID) > longestNodeID || strings.ContainsFunc(o.ID, odd):
		return o, cli.Usagef("--node-id must be one word of at most %d bytes", longestNodeID)
	}
	o.Logger = hclog.New(&hclog.LoggerOptions{Name: "processord", Level: level, JSONFormat: f.logJSON, Output: cmd.ErrOrStderr()})
	return o, nil
}
