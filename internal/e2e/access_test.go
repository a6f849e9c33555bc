//go:build e2e

package e2e

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"net"
	"net/http"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/processord/processord/internal/access"
	"github.com/processord/processord/internal/access/accesstest"
	"github.com/processord/processord/internal/e2e/rig"
	"github.com/processord/processord/internal/e2e/rig/rigtest"
)

// ctlAs runs processorctl with other credentials than the node's own client has.
func ctlAs(t *testing.T, n *rigtest.Node, client access.Client, args ...string) rig.Result {
	t.Helper()
	other := *n.Node
	other.Client = client
	result, err := other.Ctl(rigtest.Context(t), args...)
	rigtest.Must(t, err)
	return result
}

func httpsClient(t *testing.T, client access.Client) *http.Client {
	t.Helper()
	authority, err := os.ReadFile(client.CAFile)
	rigtest.Must(t, err)
	config := &tls.Config{RootCAs: x509.NewCertPool(), MinVersion: tls.VersionTLS12}
	config.RootCAs.AppendCertsFromPEM(authority)
	if client.CertFile != "" {
		certificate, err := tls.LoadX509KeyPair(client.CertFile, client.KeyFile)
		rigtest.Must(t, err)
		config.Certificates = []tls.Certificate{certificate}
	}
	return &http.Client{Transport: &http.Transport{TLSClientConfig: config, DisableKeepAlives: true}}
}

func TestOnlyCallersWithTheNodesCredentialsAreAdmitted(t *testing.T) {
	t.Parallel()
	ca, otherCA := accesstest.NewCA(t, "ca"), accesstest.NewCA(t, "other")
	server, operator, stranger := ca.Issue(t, "node"), ca.Issue(t, "operator"), otherCA.Issue(t, "stranger")
	withTLS := []string{"--tls-cert", server.CertFile, "--tls-key", server.KeyFile}
	trusting := access.Client{CAFile: ca.CertFile}
	for name, setup := range map[string]struct {
		args     []string
		admitted access.Client
		refused  []access.Client
		// dashboard is its answer to a caller without credentials.
		dashboard int
	}{
		"token": {[]string{"--auth-token", "right"}, access.Client{Token: "right"}, []access.Client{{}, {Token: "wrong"}}, http.StatusUnauthorized},
		"TLS":   {withTLS, trusting, []access.Client{{}, {CAFile: otherCA.CertFile}}, http.StatusOK},
		"mutual TLS and token": {
			slices.Concat(withTLS, []string{"--tls-client-ca", ca.CertFile, "--auth-token", "right"}),
			access.Client{Token: "right", CAFile: ca.CertFile, CertFile: operator.CertFile, KeyFile: operator.KeyFile},
			[]access.Client{
				{Token: "right", CAFile: ca.CertFile},
				{Token: "right", CAFile: ca.CertFile, CertFile: stranger.CertFile, KeyFile: stranger.KeyFile},
				{CAFile: ca.CertFile, CertFile: operator.CertFile, KeyFile: operator.KeyFile},
			},
			http.StatusForbidden,
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			o := newCluster(t, "").options("a")
			o.Args, o.Client = setup.args, setup.admitted
			n := rigtest.Start(t, o)
			for _, client := range setup.refused {
				wantFailure(t, ctlAs(t, n, client, "pause", "ledger"))
			}
			if status := n.MustCtl("status"); strings.Contains(status, "paused") {
				t.Errorf("a refused caller has paused the processor:\n%s", status)
			}

			base, anyone, admitted := n.URL(""), http.DefaultClient, http.DefaultClient
			if setup.admitted.CAFile != "" {
				base, anyone, admitted = "https://"+n.HTTPAddr, httpsClient(t, trusting), httpsClient(t, setup.admitted)
			}
			for _, path := range []string{"/healthz", "/readyz", "/metrics", "/"} {
				want := http.StatusOK
				if path == "/" {
					want = setup.dashboard
				}
				if code, _ := get(t, anyone, base+path, ""); code != want {
					t.Errorf("%s answers anyone with %d, want %d", path, code, want)
				}
			}
			if code, _ := get(t, admitted, base+"/", setup.admitted.Token); code != http.StatusOK {
				t.Errorf("the dashboard answers the operator with %d", code)
			}
		})
	}
}

func TestAnOpenControlAddressBeyondLoopbackIsRefusedBeforeItIsBound(t *testing.T) {
	t.Parallel()
	if runtime.GOOS != "linux" {
		t.Skip("only on Linux does a listener on loopback keep others from its port on all interfaces")
	}
	// The port is taken, so an attempt to bind it shows, and cannot succeed.
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	rigtest.Must(t, err)
	defer taken.Close()
	_, port, _ := net.SplitHostPort(taken.Addr().String())
	c := newCluster(t, "")
	run := func(address string, more ...string) rig.Result {
		return c.processord(append([]string{"run", "--grpc-addr", address, "--http-addr", "127.0.0.1:0"}, more...)...)
	}

	for _, address := range []string{"0.0.0.0:" + port, ":" + port} {
		wantFailure(t, run(address), "not a loopback address", "--auth-token", "--insecure")
	}
	wantFailure(t, run(":"+port, "--insecure"), "address already in use")
	wantFailure(t, run(":"+port, "--auth-token", "right"), "address already in use")
	if n := c.count("pg_namespace WHERE nspname = 'processord'"); n != 0 {
		t.Error("a node that did not start has migrated the database")
	}
}

func TestCommandsThatChangeSomethingAreLoggedWithTheirCaller(t *testing.T) {
	t.Parallel()
	ca := accesstest.NewCA(t, "ca")
	server, operator := ca.Issue(t, "node"), ca.Issue(t, "night-shift")
	o := newCluster(t, "").options("a")
	o.Args = []string{"--log-json", "--tls-cert", server.CertFile, "--tls-key", server.KeyFile, "--tls-client-ca", ca.CertFile}
	o.Client = access.Client{CAFile: ca.CertFile, CertFile: operator.CertFile, KeyFile: operator.KeyFile}
	n := rigtest.Start(t, o)
	awaitShares(n, "a")

	for _, command := range []string{"pause ledger", "status", "resume ledger", "wait ledger", "scale ledger 4", "dlq list ledger", "reset ledger"} {
		n.MustCtl(strings.Fields(command)...)
	}
	n.MustStop()

	var logged []string
	for line := range strings.Lines(n.Log()) {
		var entry struct{ Command, Caller, Processor string }
		if err := json.Unmarshal([]byte(line), &entry); err != nil {
			t.Fatalf("%v: %s", err, line)
		}
		if entry.Command != "" {
			logged = append(logged, entry.Command+" "+entry.Processor)
			wantText(t, entry.Caller, "127.0.0.1:", "night-shift")
		}
	}
	if want := []string{"pause ledger", "resume ledger", "scale ledger", "reset ledger"}; !slices.Equal(logged, want) {
		t.Errorf("logged %q, want %q", logged, want)
	}
}
