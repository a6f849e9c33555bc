//go:build e2e

package ship

import (
	"context"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/dashboard/browsertest"
)

// While the test holds advisory lock 1, the handler stands still at the event with the amount 150.
const gated = `
database: {url: "${DATABASE_URL}"}
streams:
  payments: {}
processors:
  balances:
    streams: [payments]
    segments: 6
    batch_size: 10
    setup: CREATE TABLE balances (account text PRIMARY KEY, total numeric NOT NULL)
    on_reset: TRUNCATE balances
    handlers:
      - sql: |
          SELECT pg_advisory_xact_lock_shared(1) WHERE @payload.amount = '150';
          INSERT INTO balances VALUES (@aggregate, @payload.amount)
          ON CONFLICT (account) DO UPDATE SET total = balances.total + excluded.total
`

func connect(t *testing.T, url string) (exec func(sql string)) {
	t.Helper()
	conn, err := pgx.Connect(t.Context(), url)
	check(t, err)
	t.Cleanup(func() { _ = conn.Close(context.Background()) })
	return func(sql string) {
		t.Helper()
		_, err := conn.Exec(t.Context(), sql)
		check(t, err)
	}
}

func TestTheDashboardFollowsTheCluster(t *testing.T) {
	t.Parallel()
	nodes, databaseURL := startCluster(t, gated, "a", "b", "c")
	a, sql := nodes[0], connect(t, databaseURL)
	sql(`SELECT processord.publish('payments', 'paid', 'acc-' || i % 40, jsonb_build_object('amount', i)) FROM generate_series(1, 200) i`)
	a.ctl("wait", "balances")

	const owners = `all(".segment").map((s) => s.dataset.owner || "-").sort().join("")`
	page := browsertest.Open(t, a.http)
	page.Await(owners, "aabbcc")
	page.Await(`text(".verdict, [data-stream] td:first-of-type")`, "All caught up|200")
	page.Shoot("healthy")

	nodes[2].Kill()
	page.Await(`text("[data-node] th")`, "a|b")
	page.Await(owners, "aaabbb")

	a.ctl("split", "balances", "0")
	page.Await(`all(".segment").length`, "7")

	sql("SELECT pg_advisory_lock(1)")
	a.ctl("reset", "balances")
	page.Await(`text(".state")`, "replaying")
	page.Await(`all("[role=progressbar]").map((bar) => bar.ariaValueNow > 0 && bar.ariaValueNow < 100)`, "true")
	page.Shoot("replaying")
	sql("SELECT pg_advisory_unlock(1)")
	page.Await(`text(".state, .replay")`, "caught up")

	a.pay("acc-1", `"<b>much</b>"`)
	page.Await(`text(".finding pre").includes("<b>much</b>") && text(".state")`, "failing")
	page.Shoot("failing")
	command := strings.Fields(page.Eval(`all(".finding .command")[0].textContent`))
	if shown := a.ctl(command[1:]...); !strings.Contains(shown, "much") {
		t.Errorf("%s does not show the failing event: %s", command, shown)
	}

	a.Kill()
	page.Await(`text("#connection")`, "reconnecting")
}
