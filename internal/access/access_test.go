package access

import (
	"net/http"
	"os"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"

	"github.com/processord/processord/internal/access/accesstest"
)

// expect checks how gRPC and HTTP each treat a client. An HTTP code of 0 means
// that there is no response.
func (n *testNode) expect(t *testing.T, who string, c Client, grpcCode codes.Code, httpCode int) {
	t.Helper()
	if _, err := n.call(t, c); status.Code(err) != grpcCode {
		t.Errorf("%s: gRPC ended with %v, want %v", who, err, grpcCode)
	}
	if got := n.get(t, c, "/"); got != httpCode {
		t.Errorf("%s: HTTP answered %d, want %d", who, got, httpCode)
	}
}

func (n *testNode) expectOpenHealth(t *testing.T, c Client) {
	t.Helper()
	_, err := grpc_health_v1.NewHealthClient(n.dial(t, c)).Check(t.Context(), &grpc_health_v1.HealthCheckRequest{})
	if code := n.get(t, c, "/open"); err != nil || code != http.StatusOK {
		t.Errorf("health checks got %v and %d", err, code)
	}
}

func TestWithoutOptionsEveryoneIsAdmitted(t *testing.T) {
	t.Parallel()
	startNode(t, Options{}).expect(t, "anyone", Client{}, codes.OK, http.StatusOK)
}

func TestATokenAdmitsOnlyThoseWhoHaveIt(t *testing.T) {
	t.Parallel()
	n := startNode(t, Options{Token: "sesame\n"})
	n.expect(t, "the token", Client{Token: "sesame"}, codes.OK, http.StatusOK)
	for _, token := range []string{"", "sesam", "sesame2", "SESAME", "own"} {
		n.expect(t, "token "+token, Client{Token: token}, codes.Unauthenticated, http.StatusUnauthorized)
	}
	n.expectOpenHealth(t, Client{})
	if n.log.count("refused") == 0 || n.log.count("sesam") > 0 {
		t.Error("refusals should be logged, without tokens")
	}
}

func TestAFeedsOwnTokenAloneAdmitsToIt(t *testing.T) {
	t.Parallel()
	n := startNode(t, Options{Token: "sesame"})
	for token, want := range map[string]int{"own": http.StatusOK, "sesame": http.StatusUnauthorized, "": http.StatusUnauthorized} {
		if got := n.get(t, Client{Token: token}, "/feed"); got != want {
			t.Errorf("token %q got %d, want %d", token, got, want)
		}
	}
}

func TestTLSServesOnlyClientsThatUseAndTrustIt(t *testing.T) {
	t.Parallel()
	ca := accesstest.NewCA(t, "ca")
	server := ca.Issue(t, "node")
	n := startNode(t, Options{CertFile: server.CertFile, KeyFile: server.KeyFile})
	n.expect(t, "its CA", Client{CAFile: ca.CertFile}, codes.OK, http.StatusOK)
	n.expect(t, "another CA", Client{CAFile: accesstest.NewCA(t, "other").CertFile}, codes.Unavailable, 0)
	n.expect(t, "plain text", Client{}, codes.Unavailable, http.StatusBadRequest)
}

func TestUnderMutualTLSWithATokenACallerNeedsBoth(t *testing.T) {
	t.Parallel()
	ca := accesstest.NewCA(t, "ca")
	server, operator, stranger := ca.Issue(t, "node"), ca.Issue(t, "operator"), accesstest.NewCA(t, "ca").Issue(t, "operator")
	n := startNode(t, Options{Token: "sesame", CertFile: server.CertFile, KeyFile: server.KeyFile, ClientCAFile: ca.CertFile})
	as := func(id *accesstest.Identity, token string) Client {
		return Client{Token: token, CAFile: ca.CertFile, CertFile: id.CertFile, KeyFile: id.KeyFile}
	}
	nobody := &accesstest.Identity{}
	n.expect(t, "both", as(operator, "sesame"), codes.OK, http.StatusOK)
	n.expect(t, "no token", as(operator, ""), codes.Unauthenticated, http.StatusUnauthorized)
	n.expect(t, "no certificate", as(nobody, "sesame"), codes.Unauthenticated, http.StatusForbidden)
	n.expect(t, "another CA's certificate", as(stranger, "sesame"), codes.Unavailable, 0)
	n.expectOpenHealth(t, as(nobody, ""))
	if got := n.get(t, as(nobody, "own"), "/feed"); got != http.StatusOK {
		t.Errorf("a feed's own token got %d", got)
	}
	if caller := must(n.call(t, as(operator, "sesame"))); !strings.HasPrefix(caller, "127.0.0.1:") || !strings.HasSuffix(caller, ` "CN=operator"`) {
		t.Errorf("the caller is %s", caller)
	}
}

func replace(t *testing.T, file, with string) {
	t.Helper()
	if err := os.WriteFile(file, must(os.ReadFile(with)), 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestANewCertificateIsServedOnceItsKeyIsThereToo(t *testing.T) {
	t.Parallel()
	before, after := accesstest.NewCA(t, "before"), accesstest.NewCA(t, "after")
	server, renewed := before.Issue(t, "node"), after.Issue(t, "node")
	n := startNode(t, Options{CertFile: server.CertFile, KeyFile: server.KeyFile})

	replace(t, server.CertFile, renewed.CertFile)
	n.expect(t, "the old CA, halfway", Client{CAFile: before.CertFile}, codes.OK, http.StatusOK)
	replace(t, server.KeyFile, renewed.KeyFile)
	n.expect(t, "the new CA", Client{CAFile: after.CertFile}, codes.OK, http.StatusOK)
	n.expect(t, "the old CA", Client{CAFile: before.CertFile}, codes.Unavailable, 0)
	if failures, reloads := n.log.count("cannot reload"), n.log.count("reloaded TLS files"); failures != 1 || reloads != 1 {
		t.Errorf("it logged %d failures and %d reloads, want one of each", failures, reloads)
	}
}

func TestANewClientCAShutsOutTheOldOnesClients(t *testing.T) {
	t.Parallel()
	ca, before, after := accesstest.NewCA(t, "ca"), accesstest.NewCA(t, "before"), accesstest.NewCA(t, "after")
	server := ca.Issue(t, "node")
	n := startNode(t, Options{CertFile: server.CertFile, KeyFile: server.KeyFile, ClientCAFile: before.CertFile})
	from := func(issuer *accesstest.Identity) Client {
		id := issuer.Issue(t, "operator")
		return Client{CAFile: ca.CertFile, CertFile: id.CertFile, KeyFile: id.KeyFile}
	}
	n.expect(t, "the old client, before", from(before), codes.OK, http.StatusOK)
	replace(t, before.CertFile, after.CertFile)
	n.expect(t, "the old client", from(before), codes.Unauthenticated, http.StatusForbidden)
	n.expect(t, "the new client", from(after), codes.OK, http.StatusOK)
}

// The addresses here are only parsed; nothing listens on them or dials them.
func TestAControlAddressBeyondLoopbackNeedsCredentialsOrInsecure(t *testing.T) {
	t.Parallel()
	ca := accesstest.NewCA(t, "ca")
	server := ca.Issue(t, "node")
	tlsOnly := Options{CertFile: server.CertFile, KeyFile: server.KeyFile}
	mutual := Options{CertFile: server.CertFile, KeyFile: server.KeyFile, ClientCAFile: ca.CertFile}
	for _, address := range []string{"127.0.0.1:1", "127.1.2.3:1", "[::1]:1", "localhost:1"} {
		if err := must(New(Options{})).CheckControlAddress(address); err != nil {
			t.Errorf("%s: %v", address, err)
		}
	}
	for _, address := range []string{":1", "0.0.0.0:1", "[::]:1", "192.0.2.1:1", "localhost.example:1"} {
		for _, o := range []Options{{}, tlsOnly} {
			if err := must(New(o)).CheckControlAddress(address); err == nil || !strings.Contains(err.Error(), "--insecure") {
				t.Errorf("%s with %+v: %v", address, o, err)
			}
		}
		for o, warnings := range map[Options]int{{Insecure: true}: 1, {Token: "sesame"}: 1, mutual: 0} {
			var log logBuffer
			o.Logger = log.logger()
			if err := must(New(o)).CheckControlAddress(address); err != nil || log.count("[WARN]") != warnings {
				t.Errorf("%s with %+v: %v, and %d warnings", address, o, err, log.count("[WARN]"))
			}
		}
	}
}

func TestWrongFlagsAreNamedAndShowNoSecret(t *testing.T) {
	t.Parallel()
	ca := accesstest.NewCA(t, "ca")
	a, b := ca.Issue(t, "a"), ca.Issue(t, "b")
	key := string(must(os.ReadFile(a.KeyFile)))
	node := func(o Options) error { _, err := New(o); return err }
	client := func(c Client) error { _, err := c.DialOptions(); return err }
	for want, err := range map[string]error{
		"--auth-token is blank":            node(Options{Token: " "}),
		"printable ASCII":                  client(Client{Token: "ses\name"}),
		"go together":                      node(Options{CertFile: a.CertFile}),
		"give both or neither":             client(Client{KeyFile: a.KeyFile}),
		"--tls-client-ca needs TLS":        node(Options{ClientCAFile: ca.CertFile}),
		"not a PEM certificate and its":    node(Options{CertFile: a.CertFile, KeyFile: b.KeyFile}),
		"--tls-key takes the name of":      node(Options{CertFile: a.CertFile, KeyFile: key}),
		"--tls-client-ca: the file holds":  node(Options{CertFile: a.CertFile, KeyFile: a.KeyFile, ClientCAFile: a.KeyFile}),
		"--tls-ca: open":                   client(Client{CAFile: ca.CertFile + ".missing"}),
		`--grpc-addr "7400" is not a host`: must(New(Options{})).CheckControlAddress("7400"),
	} {
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "PRIVATE") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
