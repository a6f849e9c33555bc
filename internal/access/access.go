// Package access owns who may talk to a node: TLS, client certificates and
// bearer tokens, on gRPC and on HTTP, for the node and for its clients.
//
// A handshake verifies a client certificate but never demands one. Each request
// does, so that health checks and metrics share a port with what is protected.
package access

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"

	"github.com/hashicorp/go-hclog"
)

// Options are a node's access flags. The zero value admits everyone in plain
// text. With both Token and ClientCAFile, a caller needs both.
type Options struct {
	Token        string // --auth-token
	CertFile     string // --tls-cert
	KeyFile      string // --tls-key
	ClientCAFile string // --tls-client-ca
	Insecure     bool   // --insecure
	Logger       hclog.Logger
}

// Guard applies one node's Options to its servers.
type Guard struct {
	rule         rule
	insecure     bool
	certificates *certificates // nil without TLS
	log          hclog.Logger
}

// New checks the options and reads the files that they name.
func New(o Options) (*Guard, error) {
	token, err := cleanToken(o.Token)
	if err != nil {
		return nil, err
	}
	if err := checkPair(o.CertFile, o.KeyFile); err != nil {
		return nil, err
	}
	if o.ClientCAFile != "" && o.CertFile == "" {
		return nil, errors.New("--tls-client-ca needs TLS: give --tls-cert and --tls-key too")
	}
	g := &Guard{rule: rule{certificate: o.ClientCAFile != ""}, insecure: o.Insecure, log: o.Logger}
	if g.log == nil {
		g.log = hclog.NewNullLogger()
	}
	if token != "" {
		g.rule.token = digest(token)
	}
	if o.CertFile != "" {
		files := tlsFiles{cert: o.CertFile, key: o.KeyFile, clientCA: o.ClientCAFile}
		if g.certificates, err = loadCertificates(files, g.log); err != nil {
			return nil, err
		}
	}
	return g, nil
}

// CheckControlAddress refuses a host:port on which other machines could command
// the cluster without proving anything, unless Options.Insecure allows it.
func (g *Guard) CheckControlAddress(address string) error {
	host, _, err := net.SplitHostPort(address)
	if err != nil {
		return fmt.Errorf("--grpc-addr %q is not a host and port, such as 127.0.0.1:7400", address)
	}
	switch {
	case loopback(host):
	case g.rule.token == nil && !g.rule.certificate:
		if !g.insecure {
			return fmt.Errorf("--grpc-addr %s is not a loopback address, so anyone who reaches it could command the cluster; "+
				"give --auth-token or --tls-client-ca, or --insecure to allow that", address)
		}
		g.log.Warn("anyone who reaches the control address can command the cluster", "address", address)
	case g.certificates == nil:
		g.log.Warn("the auth token crosses the network unencrypted; give --tls-cert and --tls-key", "address", address)
	}
	return nil
}

// loopback trusts no name but localhost: what another resolves to can change.
func loopback(host string) bool {
	ip, err := netip.ParseAddr(host)
	return err == nil && ip.IsLoopback() || strings.EqualFold(host, "localhost")
}

// rule is what a caller must show.
type rule struct {
	token       *tokenDigest // nil for none
	certificate bool
}

var errNoCertificate = errors.New("a client certificate signed by the node's client CA is required")

// check takes the state of the caller's connection, nil in plain text, and the
// value of its Authorization header.
func (r rule) check(state *tls.ConnectionState, authorization string) error {
	if r.certificate && subject(state) == nil {
		return errNoCertificate
	}
	if r.token != nil {
		return r.token.check(authorization)
	}
	return nil
}
