package dashboard

import (
	"net"
	"net/http"
	"net/netip"
	"os"
	"strings"
)

// onlyOwnHosts keeps out a page whose author points its name at this node, and so
// reads it from a visitor's browser. An address or localhost cannot be pointed elsewhere.
func onlyOwnHosts(hosts []string, next http.Handler) http.Handler {
	own := map[string]bool{"localhost": true}
	if machine, err := os.Hostname(); err == nil {
		own[hostName(machine)] = true
	}
	for _, host := range hosts {
		own[hostName(host)] = true
	}
	delete(own, "")
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		name := hostName(r.Host)
		if _, err := netip.ParseAddr(name); err != nil && !own[name] {
			http.Error(w, "without --auth-token the dashboard answers only to its own host names; "+
				"open it by IP address or as localhost, add the name to --http-hosts, or give the node a token", http.StatusForbidden)
			return
		}
		next.ServeHTTP(w, r)
	})
}

func hostName(address string) string {
	if host, _, err := net.SplitHostPort(address); err == nil {
		address = host
	}
	return strings.ToLower(strings.TrimSuffix(strings.Trim(address, "[]"), "."))
}
