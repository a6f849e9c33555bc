package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/processord/processord/internal/cli"
)

// refusal is an error that a node answered with.
type refusal struct {
	code    codes.Code
	message string
}

func (r *refusal) Error() string { return r.message }

func refusedWith(err error, wanted ...codes.Code) bool {
	r, ok := errors.AsType[*refusal](err)
	return ok && slices.Contains(wanted, r.code)
}

// uncertainError is the end of a command that was sent and got no verdict.
type uncertainError struct{ cause error }

func (e *uncertainError) Error() string {
	return fmt.Sprintf("%v\nThe command may have taken effect; look at \"processorctl status\" before running it again.", e.cause)
}

// nodeFailure says why one address is of no use.
type nodeFailure struct {
	address string
	reason  string
	reached bool // a node is or was there, and would accept this client
}

func (f *nodeFailure) Error() string { return f.address + ": " + cli.Line(f.reason) }

func (n *node) failure(err error, connected bool) *nodeFailure {
	s := status.Convert(err)
	f := &nodeFailure{address: n.address, reason: explain(s)}
	f.reached = connected && s.Code() != codes.Unauthenticated && s.Code() != codes.Unimplemented
	if connected && s.Code() == codes.Unavailable && brokenConnection(s.Message()) {
		f.reason = "the connection to the node was lost"
	}
	return f
}

// outage lists the addresses that failed during one call.
type outage struct{ failures []*nodeFailure }

func (o *outage) add(f *nodeFailure) { o.failures = append(o.failures, f) }

func (o *outage) includes(address string) bool {
	return slices.ContainsFunc(o.failures, func(f *nodeFailure) bool { return f.address == address })
}

func (o *outage) reached() bool {
	return slices.ContainsFunc(o.failures, func(f *nodeFailure) bool { return f.reached })
}

func (o *outage) Error() string {
	if len(o.failures) == 1 {
		return o.failures[0].Error()
	}
	var lines []string
	for _, f := range o.failures {
		lines = append(lines, "\n  "+f.Error())
	}
	slices.Sort(lines)
	return "no node can answer" + strings.Join(lines, "")
}

// explain names the likely cause of a failed call, and the way out. Text is all
// that gRPC keeps of the errors below it.
func explain(s *status.Status) string {
	switch s.Code() {
	case codes.DeadlineExceeded:
		return "no answer in time; the node may be frozen, overloaded or cut off"
	case codes.Canceled:
		return "the call was cut off"
	case codes.Unimplemented:
		return "this is not processord, or a release without this command (" + s.Message() + ")"
	}
	if s.Code() != codes.Unavailable || !brokenConnection(s.Message()) {
		return s.Message()
	}
	text := strings.TrimSuffix(strings.TrimPrefix(s.Message(), `connection error: desc = "`), `"`)
	text = strings.ReplaceAll(text, `\"`, `"`)
	has := func(parts ...string) bool {
		return slices.ContainsFunc(parts, func(part string) bool { return strings.Contains(text, part) })
	}
	after := func(prefix string) string { return text[strings.Index(text, prefix)+len(prefix):] }
	switch {
	case has("connection refused", "actively refused"):
		return "connection refused; is processord running there? --addr names another node"
	case has("Error while dialing: "):
		return "cannot connect (" + after("Error while dialing: ") + "); check --addr"
	case has("does not look like a TLS handshake"):
		return "the node does not use TLS; leave out the --tls flags"
	case has("unknown authority"):
		return "the node's certificate is signed by an unknown authority; give its CA with --tls-ca"
	case has("x509: "):
		return "the node's certificate is not valid here: " + after("x509: ")
	case has("remote error: tls: "):
		return "the node refused the TLS handshake (" + after("remote error: tls: ") + "); check --tls-cert and --tls-key"
	case has("handshake failed: "):
		return "the TLS handshake failed (" + after("handshake failed: ") + "); does the node use TLS?"
	case has("frame too large", "HTTP/1.1"):
		return "what answers there is not gRPC; --addr takes a node's --grpc-addr, not its --http-addr"
	}
	return "the connection was closed at once; if the node uses TLS, give --tls-ca or --tls, and check any --tls-cert"
}

// brokenConnection tells gRPC's own messages from a node's, which may quote
// similar trouble with its database.
func brokenConnection(message string) bool {
	return slices.ContainsFunc([]string{
		"connection error: ", "error reading from server", "closing transport", "transport is closing",
		"the connection is draining", "write tcp ", "read tcp ",
	}, func(prefix string) bool { return strings.HasPrefix(message, prefix) })
}
