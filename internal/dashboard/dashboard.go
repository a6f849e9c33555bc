// Package dashboard owns the read-only page at /: its files, and the snapshot of
// the cluster that it asks for. Nothing here runs unless a browser asks.
package dashboard

import (
	"context"
	"net/http"

	"github.com/hashicorp/go-hclog"

	"github.com/processord/processord/internal/access"
	processordv1 "github.com/processord/processord/proto/processord/v1"
)

// policy lets the page load its own files and nothing else. With trusted types
// required and no policy allowed, no string can become markup.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

// Options says where the dashboard learns of the cluster, and who may see it.
type Options struct {
	Status      func(ctx context.Context) (*processordv1.StatusResponse, error)
	DeadLetters func(ctx context.Context, processor string) (*processordv1.ListDeadLettersResponse, error)
	Guard       *access.Guard
	// HasToken says that Guard demands a token. Without one, the dashboard answers
	// only to IP addresses, localhost, this machine's name and Hosts.
	HasToken bool
	// Hosts holds further names of this node, with or without a port.
	Hosts  []string
	Logger hclog.Logger
}

// New returns the handler for / and for everything under /dashboard/.
func New(o Options) http.Handler {
	if o.Logger == nil {
		o.Logger = hclog.NewNullLogger()
	}
	mux := http.NewServeMux()
	// The files say nothing about the cluster, and the page needs them to ask for the token.
	for name, file := range loadAssets() {
		mux.Handle("GET /dashboard/"+name, file)
	}
	mux.Handle("GET /{$}", page(o.Guard))
	mux.Handle("GET /dashboard/snapshot", o.Guard.Protect("", newSnapshots(o)))

	var h http.Handler = mux
	if !o.HasToken {
		h = onlyOwnHosts(o.Hosts, h)
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", policy)
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Referrer-Policy", "no-referrer")
		w.Header().Set("Cross-Origin-Resource-Policy", "same-origin")
		h.ServeHTTP(w, r)
	})
}
