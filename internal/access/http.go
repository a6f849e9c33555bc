package access

import (
	"crypto/tls"
	"errors"
	"net"
	"net/http"
)

// HTTPListener puts the node's TLS, if it has any, on a listener that is meant
// for http.Server.Serve.
func (g *Guard) HTTPListener(l net.Listener) net.Listener {
	if g.certificates == nil {
		return l
	}
	return tls.NewListener(l, g.certificates.serverConfig("h2", "http/1.1"))
}

// Protect admits to next only callers with the node's token and client
// certificate, as far as the node has them. A handler that is not wrapped is
// open to anyone, under mutual TLS too.
//
// If ownToken is not empty, it alone admits: whoever reads one feed should not
// need the credentials that command the cluster.
func (g *Guard) Protect(ownToken string, next http.Handler) http.Handler {
	required := g.rule
	if ownToken != "" {
		required = rule{token: digest(ownToken)}
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := required.check(r.TLS, r.Header.Get("Authorization")); err != nil {
			g.log.Debug("refused a request", "path", r.URL.EscapedPath(), "caller", r.RemoteAddr, "reason", err)
			refuse(w, err)
			return
		}
		next.ServeHTTP(w, r)
	})
}

func refuse(w http.ResponseWriter, reason error) {
	w.Header().Set("Cache-Control", "no-store")
	if errors.Is(reason, errNoCertificate) {
		// No header can make up for it, so there is no challenge to send.
		http.Error(w, reason.Error(), http.StatusForbidden)
		return
	}
	w.Header().Set("WWW-Authenticate", `Bearer realm="processord"`)
	http.Error(w, reason.Error()+`; send it as "Authorization: Bearer TOKEN"`, http.StatusUnauthorized)
}
