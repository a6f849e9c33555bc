//go:build e2e

package e2e

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/processord/processord/internal/e2e/rig"
	"github.com/processord/processord/internal/e2e/rig/rigtest"
	"github.com/processord/processord/internal/pgtest"
)

func TestBehindPgBouncerAClusterSurvivesAKillAResetAndAScale(t *testing.T) {
	t.Parallel()
	c := newCluster(t, hangOnce+shortClaims+"database: {pooler: true, max_connections: 4}\n")
	pooled := pgtest.PgBouncer(t, c.url)
	a := c.startVia("a", pooled)
	c.hang()
	c.steadyClaims()
	b := c.startVia("b", pooled)
	stop := c.traffic()

	a.Kill()
	awaitShares(b, "b")
	c.awaitLedger()
	a = c.startVia("a", pooled)
	if status := awaitShares(a, "a", "b"); len(owners(status)) != 8 {
		t.Fatalf("want 8 segments at first: %v", status)
	}
	a.MustCtl("scale", "ledger", "13")
	passed := c.count("ledger")
	b.MustCtl("reset", "ledger")
	b.MustCtl("scale", "ledger", "3")
	stop()
	c.feed.Add(100)

	c.verify(a)
	if status := awaitShares(a, "a", "b"); len(owners(status)) != 3 {
		t.Errorf("want 3 segments at last: %v", status)
	}
	if replayed := c.count("ledger WHERE replay"); replayed < passed || replayed > len(c.feed.Events())-100 {
		t.Errorf("%d of %d events were replays, after %d had been handled", replayed, len(c.feed.Events()), passed)
	}
}

func TestNodesOutlastARestartOfPostgresAndFollowAFailover(t *testing.T) {
	t.Parallel()
	primary := pgtest.NewServer(t)
	c := clusterOn(t, primary.URL(), "")
	replica := primary.Replica()
	// The replica comes first, so that the nodes must pass it over.
	url := replica.FailoverURL(primary)
	a, b := c.startVia("a", url), c.startVia("b", url)
	stop := c.traffic()
	c.feed.Add(100)
	c.awaitLedger()

	primary.Crash()
	awaitReadiness(t, a, http.StatusServiceUnavailable)
	primary.Start()
	c.awaitLedger()

	primary.Crash()
	replica.Promote()
	c.url = replica.URL()
	c.awaitLedger()

	awaitShares(b, "a", "b")
	stop()
	c.verify(b)
}

// The notes that the failover loses are not published again, so the payments that are
// read again get positions which the nodes have seen with other events. The segment of
// a stuck account has those events in its queue, and a token that the failover leaves as it was.
const notedLedger = `streams:
  notes: {}
  payments:
    atom: {url: "%s", poll: 50ms}
    aggregate: .payload.account
` + rig.LedgerProcessor + `      - sql: SELECT pg_sleep(3600) FROM stuck WHERE account = @aggregate
    timeout: 1h
`

func TestAFailoverThatLosesTheLastCommitsLosesAndRepeatsNoEvent(t *testing.T) {
	t.Parallel()
	t.Run("multi-host URL", func(t *testing.T) {
		t.Parallel()
		primary := pgtest.NewServer(t)
		replica := primary.Replica()
		loseCommits(t, primary, replica, primary.FailoverURL(replica), "", func() {})
	})
	// PgBouncer keeps its clients' connections open, so nothing tells the nodes.
	t.Run("pooler", func(t *testing.T) {
		t.Parallel()
		primary := pgtest.NewServer(t)
		replica := primary.Replica()
		address := newLink(t, primary.URL())
		loseCommits(t, primary, replica, pgtest.PgBouncer(t, address.url), pooler, func() { address.redirect(replica.URL()) })
	})
}

func loseCommits(t *testing.T, primary, replica *pgtest.Server, url, moreConfig string, redirect func()) {
	c := clusterOn(t, primary.URL(), "")
	c.config = fmt.Sprintf(notedLedger, c.feed.URL) + endlessClaims + moreConfig
	c.exec("CREATE TABLE stuck (account text)")
	a, b := c.startVia("a", url), c.startVia("b", url)
	awaitShares(a, "a", "b")
	c.feed.Add(150)
	c.verify(a)
	replica.CatchUp(primary)
	replica.Crash()
	c.exec("SELECT processord.publish('notes', 'note', NULL, NULL) FROM generate_series(1, 70)")
	c.await("(SELECT count(*) FROM processord.events) = 220")
	c.exec("INSERT INTO stuck VALUES ('acc-30')") // that of the next event
	c.feed.Add(250)
	c.await("(SELECT count(*) FROM ledger) >= 300 AND EXISTS (SELECT FROM " + hangingBackends + ")")

	a.Freeze()
	b.Freeze()
	primary.Crash()
	replica.Start()
	replica.Promote()
	redirect()
	c.url = replica.URL()
	if n := c.count("ledger"); n != 150 {
		t.Fatalf("the failover left %d rows, want 150", n)
	}
	a.Thaw()
	b.Thaw()

	// The feed has nothing new, and its ETag is one that the nodes know.
	c.awaitLedger()
	c.feed.Add(100)
	awaitReadiness(t, b, http.StatusOK)
	c.verify(b)
}

func TestANodeStartedWithoutItsDatabaseSaysSoAndJoinsWhenItComes(t *testing.T) {
	t.Parallel()
	c := newCluster(t, "")
	c.feed.Add(150)
	network := newLink(t, c.url)
	network.refuse()
	a := rigtest.Launch(t, rig.Options{ID: "a", Config: c.config, DatabaseURL: network.url})
	rigtest.Must(t, a.AwaitLog(rigtest.Context(t), "the database cannot be reached"))

	wantText(t, awaitReadiness(t, a, http.StatusServiceUnavailable), "database")
	wantFailure(t, a.TryCtl("status"), "database")
	for _, path := range []string{"/healthz", "/metrics"} {
		if code, body := get(t, http.DefaultClient, a.URL(path), ""); code != http.StatusOK {
			t.Errorf("%s answers %d: %s", path, code, body)
		}
	}

	network.heal()
	awaitReadiness(t, a, http.StatusOK)
	c.verify(a)
	a.MustCtl("status", "--check")
}

func TestADatabaseOfANewerReleaseIsRefusedByName(t *testing.T) {
	t.Parallel()
	c := newCluster(t, "")
	c.start("a").MustStop()
	c.exec("INSERT INTO processord.migrations (version, release) SELECT max(version) + 1, 'v99.1.0' FROM processord.migrations")
	c.feed.Add(10)

	wantFailure(t, c.processord("run", "--grpc-addr", "127.0.0.1:0", "--http-addr", "127.0.0.1:0"), "newer release", "v99.1.0")
	wantFailure(t, c.processord("check"), "newer release", "v99.1.0")
	if n := c.count("processord.events"); n != 0 {
		t.Errorf("the refused node has logged %d events", n)
	}
}
