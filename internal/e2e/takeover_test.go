//go:build e2e

package e2e

import (
	"net/http"
	"strings"
	"testing"

	"github.com/processord/processord/internal/e2e/rig/rigtest"
	"github.com/processord/processord/internal/pgtest"
)

func TestAKilledNodeIsReplacedWithoutWaitingForItsClaimsOrItsLocks(t *testing.T) {
	t.Parallel()
	c := newCluster(t, hangOnce+endlessClaims)
	a := c.start("a")
	c.hang()
	b := c.start("b")

	a.Kill()
	c.feed.Add(100)

	c.verify(b)
}

// An outage silences one node without ending its connections.
type outage struct{ begin, end func() }

// eachOutage runs the story once with a frozen node and once with a partitioned one.
func eachOutage(t *testing.T, moreConfig string, story func(*cluster, *rigtest.Node, outage)) {
	t.Run("frozen", func(t *testing.T) {
		t.Parallel()
		c := newCluster(t, moreConfig)
		a := c.start("a")
		c.steadyClaims()
		story(c, a, outage{a.Freeze, a.Thaw})
	})
	t.Run("partitioned", func(t *testing.T) {
		t.Parallel()
		c := newCluster(t, moreConfig)
		network := newLink(t, c.url)
		a := c.startVia("a", network.url)
		c.steadyClaims()
		story(c, a, outage{network.partition, network.heal})
	})
}

func TestASilentNodeLosesItsWorkAndRepeatsNothingWhenItReturns(t *testing.T) {
	t.Parallel()
	eachOutage(t, shortClaims, func(c *cluster, a *rigtest.Node, silence outage) {
		stop := c.traffic()
		b := c.start("b")
		awaitShares(b, "a", "b")
		c.awaitLedger()

		silence.begin()
		awaitShares(b, "b")
		c.awaitLedger()
		silence.end()

		awaitShares(b, "a", "b")
		c.awaitLedger()
		stop()
		c.verify(a)
	})
}

func TestPeersFreeTheRowsThatASilentNodesBatchHasLocked(t *testing.T) {
	t.Parallel()
	eachOutage(t, hangOnce+shortClaims, func(c *cluster, _ *rigtest.Node, silence outage) {
		c.hang()
		silence.begin()

		b := c.start("b")
		c.verify(b)

		silence.end()
		awaitShares(b, "a", "b")
		c.feed.Add(100)
		c.verify(b)
	})
}

func TestPeersFreeTheLogWhenANodeFallsSilentInTheMiddleOfAnAppend(t *testing.T) {
	t.Parallel()
	eachOutage(t, shortClaims, func(c *cluster, a *rigtest.Node, silence outage) {
		c.feed.Add(50)
		c.verify(a)
		// The append sleeps with the position counter locked, and then waits for its node.
		c.exec(`CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql AS $$
			BEGIN
				IF nextval('hangs') = 1 THEN
					WHILE NOT EXISTS (SELECT FROM go_on) LOOP PERFORM pg_sleep(0.01); END LOOP;
				END IF;
				RETURN NULL;
			END $$;
			CREATE TABLE go_on ();
			CREATE TRIGGER stall AFTER INSERT ON processord.log EXECUTE FUNCTION stall()`)
		c.hang()
		silence.begin()
		c.exec("INSERT INTO go_on DEFAULT VALUES")

		b := c.start("b")
		c.verify(b)

		silence.end()
		awaitShares(b, "a", "b")
		c.feed.Add(100)
		c.verify(b)
	})
}

func TestAPartitionedNodeSaysThatItIsNotReady(t *testing.T) {
	t.Parallel()
	c := newCluster(t, shortClaims)
	network := newLink(t, c.url)
	a := c.startVia("a", network.url)
	awaitReadiness(t, a, http.StatusOK)

	network.partition()
	c.feed.Add(100)
	awaitReadiness(t, a, http.StatusServiceUnavailable)
	pgtest.Eventually(t, "the node has given its connections up", func() bool {
		return metric(t, a, `processord_segments_owned{processor="ledger"}`) == 0
	})
	network.heal()

	awaitReadiness(t, a, http.StatusOK)
	c.verify(a)
}

func TestOfTwoLiveNodesWithOneIDOnlyOneCommits(t *testing.T) {
	t.Parallel()
	const handled = `processord_events_handled_total{processor="ledger"}`
	c := newCluster(t, endlessClaims)
	stop := c.traffic()
	first := c.start("twin")
	second := rigtest.Launch(t, c.options("twin"))
	pgtest.Eventually(t, "the second says why it stands by", func() bool {
		return strings.Contains(awaitReadiness(t, second, http.StatusServiceUnavailable), "--node-id")
	})
	c.feed.Add(100)
	c.awaitLedger()
	if n := metric(t, second, handled); n != 0 {
		t.Errorf("the second has handled %d events beside the first", n)
	}

	first.Kill()
	awaitReadiness(t, second, http.StatusOK)
	stop()
	c.feed.Add(100)
	c.verify(second)
}

func TestAFrozenNodeThatWakesToFindItsIDTakenStandsBy(t *testing.T) {
	t.Parallel()
	c := newCluster(t, hangOnce+shortClaims)
	first := c.start("twin")
	c.hang()
	first.Freeze()
	c.steadyClaims()
	second := rigtest.Launch(t, c.options("twin"))
	awaitReadiness(t, second, http.StatusOK)
	stop := c.traffic()
	c.awaitLedger()

	first.Thaw()
	rigtest.Must(t, first.AwaitLog(rigtest.Context(t), "another live node has this id"))

	stop()
	c.feed.Add(100)
	c.verify(second)
}

func TestAKillBetweenTheBatchesOfABurstRepeatsNone(t *testing.T) {
	t.Parallel()
	c := newCluster(t, hangOnce+"    segments: 1\n    batch_size: 4\n")
	a := c.start("a")
	c.feed.Add(144)
	c.verify(a)
	// The first batch after the idle spell commits, and the second hangs.
	c.hang()

	a.Kill()

	c.verify(c.start("b"))
}
