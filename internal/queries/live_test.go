package queries

import (
	"fmt"
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/pgtest"
)

const countRows = "SELECT count(*) AS n FROM t"

func TestACommitOnAnotherNodeIsPushed(t *testing.T) {
	t.Parallel()
	a := start(t, setup{queries: sql("q", countRows)})
	b := start(t, setup{queries: sql("q", countRows), url: a.url})
	a.listen()
	a.exec("CREATE TABLE t (i int)")
	sub := a.subscribe("q")
	sub.expect(`data: [{"n":0}]`)
	for i := 1; i <= 3; i++ {
		a.expect("q", 200, fmt.Sprintf(`[{"n":%d}]`, i-1)) // an execution that changes nothing is not pushed
		b.exec("INSERT INTO t VALUES (1)")
		b.Committed("p")
		sub.expect(fmt.Sprintf(`data: [{"n":%d}]`, i))
	}
}

func TestBehindAPoolerAChangeIsFoundByPolling(t *testing.T) {
	t.Parallel()
	n := start(t, setup{queries: sql("q", countRows), url: pgtest.PgBouncer(t, pgtest.URL(t)), pooler: true})
	n.exec("CREATE TABLE t (i int)")
	sub := n.subscribe("q")
	sub.expect(`data: [{"n":0}]`)
	n.exec("INSERT INTO t VALUES (1)")
	sub.expect(`data: [{"n":1}]`)
}

func TestCommitsAreCoalescedAndOnlyForNamedProcessors(t *testing.T) {
	t.Parallel()
	s := must(New(Options{Queries: sql("q", countRows)}))
	for range 100 {
		s.Committed("p")
		s.Committed("other")
	}
	if got := fmt.Sprint(s.changes.take(), s.changes.take()); got != "[commit:p] []" {
		t.Errorf("announced %s", got)
	}
}

func TestASubscriptionOutlastsAFailureAndALostConnection(t *testing.T) {
	t.Parallel()
	n := start(t, setup{queries: sql("q", countRows), limits: func(l *limits) { l.poll = time.Millisecond }})
	n.expect("q", 500, `relation \"t\" does not exist`, "Accept", eventStream)
	n.exec("CREATE TABLE t (i int)")
	sub := n.subscribe("q")
	sub.expect(`data: [{"n":0}]`)
	n.exec("ALTER TABLE t RENAME TO u")
	sub.expect("event: failure\n" + `data: {"error":"the query failed: relation \"t\" does not exist"}`)
	n.exec("ALTER TABLE u RENAME TO t")
	sub.expect(`data: [{"n":0}]`)
	n.exec(`SELECT pg_terminate_backend(pid) FROM pg_stat_activity
		WHERE datname = current_database() AND application_name = 'processord'; INSERT INTO t VALUES (1)`)
	sub.expect(`data: [{"n":1}]`)
}

func TestClientsThatAskTheSameShareAFreshExecution(t *testing.T) {
	t.Parallel()
	n := start(t, setup{queries: sql("q", "SELECT clock_timestamp() AS at FROM pg_advisory_xact_lock_shared(5)")})
	gate := connect(t, n.url)
	must(gate.Exec(t.Context(), "SELECT pg_advisory_lock(5)"))
	bodies := make([]string, 20)
	var asking sync.WaitGroup
	ask := func(i int) { asking.Go(func() { _, bodies[i] = n.get("q") }) }
	ask(0)
	pgtest.Eventually(t, "the first execution is under way", func() bool {
		return must(gate.Exec(t.Context(), "SELECT FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY (pg_blocking_pids(pid))")).RowsAffected() == 1
	})
	for i := 1; i < len(bodies); i++ {
		ask(i)
	}
	pgtest.Eventually(t, "all wait", func() bool { return n.clients() == len(bodies) })
	for _, lane := range []*database.Lane{n.db.Work, n.db.Control} {
		if err := lane.Do(t.Context(), func(*database.Conn) error { return nil }); err != nil {
			t.Errorf("the visitors took a connection of the node's: %v", err)
		}
	}
	must(gate.Exec(t.Context(), "SELECT pg_advisory_unlock(5)"))
	asking.Wait()
	for _, body := range bodies[1:] {
		if body != bodies[1] || body == bodies[0] {
			t.Fatalf("want one answer for the first client and another for all the rest, got %q", bodies)
		}
	}
}

func TestSubscribersPastTheLimitAreRefusedUntilOneLeaves(t *testing.T) {
	t.Parallel()
	n := start(t, setup{queries: sql("q", "SELECT @x AS x"), limits: func(l *limits) { l.subscribers = 2 }})
	first := n.subscribe("q?x=1")
	n.subscribe("q?x=2").expect(`data: [{"x":"2"}]`)
	n.expect("q?x=3", http.StatusServiceUnavailable, "limit of 2 subscribers", "Accept", eventStream)
	n.expect("q?x=3", 200, `[{"x":"3"}]`, "Accept", eventStream+";q=0, application/json")
	_ = first.body.Close()
	pgtest.Eventually(t, "its place is free", func() bool { return n.subscribers.TryAcquire(1) })
	n.subscribers.Release(1)
	n.subscribe("q?x=3").expect(`data: [{"x":"3"}]`)
}

func TestAClientDoesNotWaitForAConnectionForEver(t *testing.T) {
	t.Parallel()
	n := start(t, setup{queries: sql("q", "SELECT 1"), limits: func(l *limits) { l.patience = 10 * time.Millisecond }})
	err := n.db.Visitors.Do(t.Context(), func(*database.Conn) error {
		n.expect("q", http.StatusServiceUnavailable, "busy")
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestStoppingEndsSubscriptions(t *testing.T) {
	t.Parallel()
	n := start(t, setup{queries: sql("q", "SELECT 1 AS x")})
	sub := n.subscribe("q")
	sub.expect(`data: [{"x":1}]`)
	n.stop()
	sub.expect("")
	n.expect("q", http.StatusServiceUnavailable, "stopping")
}
