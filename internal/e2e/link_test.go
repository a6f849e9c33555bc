//go:build e2e

package e2e

import (
	"fmt"
	"net/url"
	"strings"
	"testing"

	toxiproxy "github.com/Shopify/toxiproxy/v2"
	"github.com/rs/zerolog"

	"github.com/processord/processord/internal/e2e/rig"
	"github.com/processord/processord/internal/e2e/rig/rigtest"
)

// link is a stretch of network before a server, usually a database.
type link struct {
	t     *testing.T
	proxy *toxiproxy.Proxy
	// url leads to the server through the link.
	url string
}

func newLink(t *testing.T, databaseURL string) *link {
	t.Helper()
	u := parseURL(t, databaseURL)
	server := toxiproxy.NewServer(toxiproxy.NewMetricsContainer(nil), zerolog.Nop())
	l := &link{t: t, proxy: toxiproxy.NewProxy(server, "postgres", rig.FreeAddress(), u.Host)}
	rigtest.Must(t, l.proxy.Start())
	t.Cleanup(l.proxy.Stop)
	u.Host = l.proxy.Listen
	l.url = u.String()
	return l
}

func parseURL(t *testing.T, raw string) *url.URL {
	t.Helper()
	u, err := url.Parse(raw)
	rigtest.Must(t, err)
	return u
}

// partition holds back all that is sent, both ways, and tells neither end. As with TCP,
// what was held back arrives after the healing.
func (l *link) partition() { l.poison("latency", `{"latency": 3600000}`) }

// refuse closes every connection, old or new.
func (l *link) refuse() { l.poison("limit_data", `{"bytes": 0}`) }

func (l *link) poison(kind, attributes string) {
	l.t.Helper()
	for _, direction := range []string{"upstream", "downstream"} {
		_, err := l.proxy.Toxics.AddToxicJson(strings.NewReader(
			fmt.Sprintf(`{"type": %q, "stream": %q, "attributes": %s}`, kind, direction, attributes)))
		rigtest.Must(l.t, err)
	}
}

func (l *link) heal() { l.proxy.Toxics.ResetToxics(l.t.Context()) }

// redirect makes the link's address lead to another server, as a floating address does.
func (l *link) redirect(databaseURL string) {
	l.t.Helper()
	rigtest.Must(l.t, l.proxy.Update(&toxiproxy.Proxy{Listen: l.proxy.Listen, Upstream: parseURL(l.t, databaseURL).Host, Enabled: true}))
}
