package daemon

import (
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/processord/processord/internal/atomsource/inspect"
	"github.com/processord/processord/internal/cli"
)

func newInspectCommand() *cobra.Command {
	var o inspect.Options
	cmd := &cobra.Command{
		Use:   "inspect URL-or-FILE",
		Short: "Say how a feed pages and orders, and propose a configuration",
		Long: `Reads a few pages of a feed and says how it pages and orders, which types of event
it has, and what their aggregate may be. It ends with a configuration, in which
environment variables stand for any secrets. No database is needed.

Given a file, or - for standard input, it makes no request.
Messages name keys of the configuration; the flags below stand for those keys.`,
		Example: `  processord inspect https://payments.example.com/events
  PROCESSORD_BEARER=... processord inspect https://payments.example.com/events
  processord inspect page.xml --events | jq .payload`,
		Args: cli.Args("URL-or-FILE"),
	}
	events := cmd.Flags().Bool("events", false, "print only the entries of this one document, as JSON lines in document order")
	cmd.Flags().SortFlags = false
	addFeedCredentialFlags(cmd.Flags(), &o)
	addFeedLayoutFlags(cmd.Flags(), &o)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		o.Target, o.Input = args[0], cmd.InOrStdin()
		if *events {
			return inspect.Events(cmd.Context(), cmd.OutOrStdout(), o)
		}
		return inspect.Report(cmd.Context(), cmd.OutOrStdout(), o)
	}
	return cmd
}

// addFeedCredentialFlags avoids the names of a node's flags: their environment
// variables hold the node's own secrets, which no producer may get.
func addFeedCredentialFlags(flags *pflag.FlagSet, o *inspect.Options) {
	flags.StringVarP(&o.User, "user", "u", "", "`name:password` for basic authentication (atom.auth.basic)")
	flags.StringVar(&o.Auth.Bearer, "bearer", "", "a bearer `token` (atom.auth.bearer)")
	flags.StringArrayVarP(&o.Headers, "header", "H", nil, "a header as `\"Name: value\"`; may be repeated (atom.headers)")
	oauth2 := &o.Auth.OAuth2
	flags.StringVar(&oauth2.TokenURL, "oauth2-token-url", "", "the `URL` that grants client credentials (atom.auth.oauth2)")
	flags.StringVar(&oauth2.ClientID, "oauth2-client-id", "", "the OAuth2 client's `id`")
	flags.StringVar(&oauth2.ClientSecret, "oauth2-client-secret", "", "the OAuth2 client's `secret`")
	flags.StringSliceVar(&oauth2.Scopes, "oauth2-scopes", nil, "the OAuth2 `scopes`, comma-separated")
	flags.StringVar(&o.TLS.CA, "ca", "", "a PEM `file` with the producer's certificate authority (atom.tls.ca)")
	flags.StringVar(&o.TLS.Cert, "cert", "", "a PEM `file` with a client certificate (atom.tls.cert)")
	flags.StringVar(&o.TLS.Key, "key", "", "a PEM `file` with its key (atom.tls.key)")
}

func addFeedLayoutFlags(flags *pflag.FlagSet, o *inspect.Options) {
	flags.StringVar(&o.Dialect, "dialect", "", "the `name` of a set of defaults: ict4h, atomhopper, eventstore or atomium")
	flags.StringVar(&o.Older, "older", "", "the link `relation` that leads to older pages")
	flags.StringVar(&o.Newer, "newer", "", "the link `relation` along which a feed pages forward")
	flags.StringVar(&o.Order, "order", "", "the `order` within a page: newest-first or oldest-first")
	flags.StringVar(&o.Identity, "identity", "", "the `fields` that tell entries apart: id or id+updated")
	flags.StringArrayVar(&o.RewriteLinks, "rewrite-link", nil, "replace a prefix of links, as `PREFIX=URL`; may be repeated (atom.rewrite_links)")
	flags.StringSliceVar(&o.AllowOrigins, "allow-origins", nil, "further `origins` that links may lead to, comma-separated")
	flags.StringVar(&o.Timeout, "timeout", "", "the `duration` allowed for each request (default 30s)")
	flags.StringVar(&o.MaxPageSize, "max-page-size", "", "the largest `size` of a page (default 64MiB)")
}
