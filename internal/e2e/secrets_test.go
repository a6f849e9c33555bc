//go:build e2e

package e2e

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/processord/processord/internal/access"
	"github.com/processord/processord/internal/e2e/rig"
	"github.com/processord/processord/internal/e2e/rig/rigtest"
	pb "github.com/processord/processord/proto/processord/v1"
)

const secretiveStreams = `streams:
  payments:
    atom: {url: "%[1]s", poll: 50ms}
  bearer:
    atom: {url: "http://%[2]s/a?key=s3cret-query", auth: {bearer: s3cret-bearer}, headers: {X-Api-Key: s3cret-header}}
    serve: {auth_token: s3cret-serve}
  basic:
    atom: {url: "http://reader:s3cret-basic@%[2]s/b"}
  oauth:
    atom:
      url: http://%[2]s/c
      auth: {oauth2: {token_url: "http://%[2]s/token", client_id: reader, client_secret: s3cret-client}}
  queue:
    amqp: {url: "amqp://reader:s3cret-source@%[3]s/", queue: q}
processors:
  hook:
    streams: [payments]
    handlers:
      - webhook: {url: "http://%[2]s/s3cret-in-the-path?key=s3cret-hook", secret: s3cret-signing, headers: {Authorization: Bearer s3cret-hook-header}}
  bridge:
    streams: [payments]
    handlers:
      - amqp: {url: "amqp://writer:s3cret-handler@%[3]s/"}
`

func TestNoSecretReachesTheLogOrStatusWhenEverythingFails(t *testing.T) {
	t.Parallel()
	// Some servers quote the request that they refuse.
	refuser := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_ = r.ParseForm()
		http.Error(w, fmt.Sprintln("refused:", r.URL, r.Header.Get("Authorization"), r.Header.Get("X-Api-Key"), r.Form), http.StatusUnauthorized)
	}))
	t.Cleanup(refuser.Close)
	c := newCluster(t, "")
	c.feed.Add(1)
	network, broker := newLink(t, c.url), newLink(t, refuser.URL)
	network.refuse()
	broker.refuse()
	n := rigtest.Launch(t, rig.Options{
		ID: "a", Config: fmt.Sprintf(secretiveStreams, c.feed.URL, refuser.Listener.Addr(), broker.proxy.Listen), DatabaseURL: network.url,
		Args: []string{"--log-level", "trace", "--auth-token", "s3cret-token"}, Client: access.Client{Token: "s3cret-token"},
	})
	rigtest.Must(t, n.AwaitLog(rigtest.Context(t), "the database cannot be reached"))
	said := []string{awaitReadiness(t, n, http.StatusServiceUnavailable), n.TryCtl("status").String()}
	network.heal()

	n.Await("four streams and two processors are failing", func(status *pb.StatusResponse) bool {
		streams := slices.DeleteFunc(status.Streams, func(s *pb.Stream) bool { return s.Error == "" })
		processors := slices.DeleteFunc(status.Processors, func(p *pb.Processor) bool { return p.Error == "" })
		return len(streams) == 4 && len(processors) == 2
	})
	_, metrics := get(t, http.DefaultClient, n.URL("/metrics"), "")
	said = append(said, metrics, n.MustCtl("status", "-o", "json"), ctlAs(t, n, access.Client{Token: "s3cret-wrong"}, "status").String())
	n.MustStop()

	secrets := []string{"s3cret", basicAuth("reader:s3cret-basic"), basicAuth("reader:s3cret-client")}
	if password, _ := parseURL(t, c.url).User.Password(); len(password) > 16 {
		secrets = append(secrets, password)
	}
	for line := range strings.Lines(strings.Join(append(said, n.Log()), "\n")) {
		if slices.ContainsFunc(secrets, func(secret string) bool { return strings.Contains(line, secret) }) {
			t.Errorf("a secret shows: %s", line)
		}
	}
}

func basicAuth(credentials string) string {
	return base64.StdEncoding.EncodeToString([]byte(credentials))
}
