//go:build e2e

package e2e

import (
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/e2e/rig"
	"github.com/processord/processord/internal/e2e/rig/rigtest"
	"github.com/processord/processord/internal/pgtest"
	pb "github.com/processord/processord/proto/processord/v1"
)

// Lines to append to a cluster's configuration.
const (
	shortClaims = "cluster: {claim_timeout: 1s}\n"
	// endlessClaims outlast the test, so a takeover cannot be the claim timeout's doing.
	endlessClaims = "cluster: {claim_timeout: 1h}\n"
	pooler        = "database: {pooler: true}\n"

	// hangOnce stalls the first batch that holds event 150, with its token and its rows
	// locked. Only the end of its backend frees them.
	hangOnce = `      - when: .payload.n == 150
        sql: SELECT pg_sleep(3600) WHERE (SELECT nextval('hangs')) = 1
    timeout: 1h
`
)

// cluster is a feed, a database and the configuration by which nodes keep a ledger there.
type cluster struct {
	t      *testing.T
	feed   *rig.Feed
	config string
	// url leads straight to the database, for the test's own queries.
	url string
}

// clusters bounds those that share a server, whose connections many cores would otherwise use up.
var clusters = make(chan struct{}, 4)

func newCluster(t *testing.T, moreConfig string) *cluster {
	t.Helper()
	clusters <- struct{}{}
	t.Cleanup(func() { <-clusters })
	return clusterOn(t, pgtest.URL(t), moreConfig)
}

func clusterOn(t *testing.T, url, moreConfig string) *cluster {
	t.Helper()
	c := &cluster{t: t, feed: rigtest.NewFeed(t), url: url}
	c.config = rig.LedgerConfig(c.feed.URL) + moreConfig
	c.exec("CREATE SEQUENCE hangs")
	return c
}

func (c *cluster) options(id string) rig.Options {
	return rig.Options{ID: id, Config: c.config, DatabaseURL: c.url}
}

func (c *cluster) start(id string) *rigtest.Node {
	c.t.Helper()
	return c.startVia(id, c.url)
}

func (c *cluster) startVia(id, url string) *rigtest.Node {
	c.t.Helper()
	return rigtest.Start(c.t, rig.Options{ID: id, Config: c.config, DatabaseURL: url})
}

// steadyClaims gives the nodes that start from now on endless claims in place of short
// ones, so that a busy machine cannot make them look dead.
func (c *cluster) steadyClaims() { c.config = strings.Replace(c.config, shortClaims, endlessClaims, 1) }

func (c *cluster) traffic() (stop func()) { return rigtest.Traffic(c.t, c.feed, 200) }

func (c *cluster) verify(n *rigtest.Node) {
	c.t.Helper()
	rigtest.VerifyLedger(c.t, n, c.feed, c.url)
}

// connect returns a connection that the caller must close.
func (c *cluster) connect() *pgx.Conn {
	c.t.Helper()
	conn, err := pgx.Connect(c.t.Context(), c.url)
	rigtest.Must(c.t, err)
	return conn
}

func (c *cluster) exec(sql string) {
	c.t.Helper()
	conn := c.connect()
	defer conn.Close(c.t.Context())
	_, err := conn.Exec(rigtest.Context(c.t), sql)
	rigtest.Must(c.t, err)
}

// count returns the number of rows in from, which is a FROM clause.
func (c *cluster) count(from string) (n int) {
	c.t.Helper()
	conn := c.connect()
	defer conn.Close(c.t.Context())
	rigtest.Must(c.t, conn.QueryRow(rigtest.Context(c.t), "SELECT count(*) FROM "+from).Scan(&n))
	return n
}

// await waits until the SQL condition can be evaluated and holds.
func (c *cluster) await(condition string) {
	c.t.Helper()
	conn := c.connect()
	defer conn.Close(c.t.Context())
	pgtest.Eventually(c.t, condition, func() (holds bool) {
		return conn.QueryRow(rigtest.Context(c.t), "SELECT "+condition).Scan(&holds) == nil && holds
	})
}

// awaitLedger waits, without hastening any poll, until the ledger has as many rows as the feed has events now.
func (c *cluster) awaitLedger() {
	c.t.Helper()
	c.await(fmt.Sprintf("(SELECT count(*) FROM ledger) >= %d", len(c.feed.Events())))
}

const hangingBackends = "pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'"

// hang returns once a node is stuck in hangOnce.
func (c *cluster) hang() {
	c.t.Helper()
	c.feed.Add(300)
	c.await("EXISTS (SELECT FROM " + hangingBackends + ")")
}

// owners returns who holds each segment of the first processor.
func owners(status *pb.StatusResponse) map[int32]string {
	held := map[int32]string{}
	for _, p := range status.Processors[:min(1, len(status.Processors))] {
		for _, s := range p.Segments {
			held[s.Id] = s.Owner
		}
	}
	return held
}

// awaitShares waits until exactly the named nodes hold all segments, evenly.
func awaitShares(n *rigtest.Node, ids ...string) *pb.StatusResponse {
	return n.Await(fmt.Sprintf("%v share the segments evenly", ids), func(status *pb.StatusResponse) bool {
		shares := map[string]int{}
		for _, owner := range owners(status) {
			shares[owner]++
		}
		counts := slices.Sorted(maps.Values(shares))
		return slices.Equal(slices.Sorted(maps.Keys(shares)), ids) && counts[len(counts)-1]-counts[0] <= 1
	})
}

// get returns the status code and the body. token may be empty.
func get(t *testing.T, client *http.Client, url, token string) (int, string) {
	t.Helper()
	request, err := http.NewRequestWithContext(rigtest.Context(t), http.MethodGet, url, nil)
	rigtest.Must(t, err)
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := client.Do(request)
	rigtest.Must(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	rigtest.Must(t, err)
	return response.StatusCode, string(body)
}

// awaitReadiness returns what /readyz says once it has that code.
func awaitReadiness(t *testing.T, n *rigtest.Node, want int) (body string) {
	t.Helper()
	pgtest.Eventually(t, fmt.Sprintf("/readyz of %s answers %d", n.ID, want), func() bool {
		var code int
		code, body = get(t, http.DefaultClient, n.URL("/readyz"), "")
		return code == want
	})
	return body
}

// metric returns the value of a series, which is given with its labels.
func metric(t *testing.T, n *rigtest.Node, series string) int {
	t.Helper()
	_, page := get(t, http.DefaultClient, n.URL("/metrics"), "")
	for line := range strings.Lines(page) {
		if text, found := strings.CutPrefix(line, series+" "); found {
			value, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
			rigtest.Must(t, err)
			return int(value)
		}
	}
	t.Fatalf("node %s has no metric %s", n.ID, series)
	return 0
}

func wantText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}

// wantFailure expects exit code 1, and the parts in what the program said.
func wantFailure(t *testing.T, result rig.Result, parts ...string) {
	t.Helper()
	if result.Code != 1 {
		t.Errorf("want exit code 1, got %s", result)
	}
	wantText(t, result.Stdout+result.Stderr, parts...)
}
