package main

import (
	"errors"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/processord/processord/internal/access"
	"github.com/processord/processord/internal/cli"
)

const defaultPort = "7400"

// options are the flags that every command has.
type options struct {
	addr    string
	access  access.Client
	output  format
	timeout time.Duration
}

func newOptions(root *cobra.Command) *options {
	o := &options{output: "text"}
	flags := root.PersistentFlags()
	flags.StringVar(&o.addr, "addr", "127.0.0.1:"+defaultPort, "a node's gRPC `address`, or several, comma-separated, to try in turn")
	flags.StringVar(&o.access.Token, "auth-token", "", "the `token` that the nodes were started with")
	flags.BoolVar(&o.access.TLS, "tls", false, "use TLS with the system's roots; any other --tls flag also turns it on")
	flags.StringVar(&o.access.CAFile, "tls-ca", "", "PEM `file` of the CA that signed the nodes' certificates")
	flags.StringVar(&o.access.CertFile, "tls-cert", "", "PEM `file` of a client certificate")
	flags.StringVar(&o.access.KeyFile, "tls-key", "", "PEM `file` of that certificate's key")
	flags.VarP(&o.output, "output", "o", "text or json")
	flags.DurationVar(&o.timeout, "timeout", time.Minute, "how long to wait before failing with what is still pending")
	completeFlag(root, "output", "text", "json")
	return o
}

type format string

func (f *format) String() string { return string(*f) }
func (*format) Type() string     { return "format" }

func (f *format) Set(value string) error {
	if value != "text" && value != "json" {
		return errors.New("it is text or json")
	}
	*f = format(value)
	return nil
}

func (o *options) json() bool { return o.output == "json" }

// run makes a command's body out of a function that needs the cluster.
func (o *options) run(body func(cmd *cobra.Command, c *cluster, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		c, err := o.cluster()
		if err != nil {
			return err
		}
		defer c.disconnect()
		return body(cmd, c, args)
	}
}

// cluster checks the flags. It connects to nothing yet.
func (o *options) cluster() (*cluster, error) {
	if o.timeout <= 0 {
		return nil, cli.Usagef("--timeout must be more than zero, such as 30s")
	}
	addresses, err := parseAddresses(o.addr)
	if err != nil {
		return nil, err
	}
	if (o.access.CertFile == "") != (o.access.KeyFile == "") {
		return nil, cli.Usagef("--tls-cert and --tls-key go together: give both or neither")
	}
	dial, err := o.access.DialOptions()
	if err != nil {
		return nil, err
	}
	return &cluster{addresses: addresses, dial: dial, timeout: o.timeout, heartbeat: heartbeat}, nil
}

func parseAddresses(list string) ([]string, error) {
	var addresses []string
	for address := range strings.SplitSeq(list, ",") {
		if address = strings.TrimSpace(address); address == "" {
			continue
		}
		if strings.ContainsAny(address, "/@?# ") {
			// Not quoted, since a URL may hold a password.
			return nil, cli.Usagef("--addr takes a host and port, such as 127.0.0.1:7400, or several with commas between, and no URL")
		}
		if !strings.Contains(address, ":") || strings.HasSuffix(address, "]") {
			address += ":" + defaultPort
		}
		_, port, _ := net.SplitHostPort(address)
		if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
			return nil, cli.Usagef("--addr %q is not a host and port, such as 127.0.0.1:7400 or [::1]:7400", address)
		}
		if !slices.Contains(addresses, address) {
			addresses = append(addresses, address)
		}
	}
	if len(addresses) == 0 {
		return nil, cli.Usagef("--addr is empty; give a host and port, such as 127.0.0.1:7400")
	}
	return addresses, nil
}

// number reads an argument that must be a whole number. Its range is for the
// node to judge, which can say what would fit.
func number(name, argument string) (int32, error) {
	n, err := strconv.ParseInt(argument, 10, 32)
	if errors.Is(err, strconv.ErrRange) {
		return 0, cli.Usagef("%s is out of range: %s", name, argument)
	}
	if err != nil {
		return 0, cli.Usagef("%s must be a whole number, not %q", name, argument)
	}
	return int32(n), nil
}
