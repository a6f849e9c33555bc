//go:build e2e

package e2e

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/processord/processord/internal/e2e/rig"
	"github.com/processord/processord/internal/e2e/rig/rigtest"
)

// processord runs a command to its end, with the cluster's configuration and database.
func (c *cluster) processord(args ...string) rig.Result {
	c.t.Helper()
	file := filepath.Join(c.t.TempDir(), "processord.yaml")
	rigtest.Must(c.t, os.WriteFile(file, []byte(c.config), 0o600))
	return rigtest.Run(c.t, rigtest.Programs(c.t).Processord, append(args, "-c", file, "--database-url", c.url)...)
}

func TestCheckAcceptsSQLThatNeedsItsSetupAndChangesNothing(t *testing.T) {
	t.Parallel()
	c := newCluster(t, "")
	c.feed.Intercept(func(_ http.ResponseWriter, r *http.Request) bool {
		t.Errorf("check has requested %s", r.URL)
		return false
	})
	const objects = "(SELECT oid FROM pg_class UNION ALL SELECT oid FROM pg_namespace UNION ALL SELECT oid FROM pg_proc) o"
	before := c.count(objects)

	result := c.processord("check")

	if result.Code != 0 || !strings.Contains(result.Stdout, "the database accepts its SQL") {
		t.Errorf("got %s", result)
	}
	if after := c.count(objects); after != before {
		t.Errorf("the database had %d objects and has %d", before, after)
	}
}

func TestCheckNamesEachProcessorAndHandlerAtFaultAndLeavesARunningClusterAlone(t *testing.T) {
	t.Parallel()
	c := newCluster(t, "")
	c.feed.Add(50)
	a := c.start("a")
	c.verify(a)
	c.config += `      - name: misspelt
        sql: INSERT INTO legder VALUES (@id)
  audit:
    streams: [payments]
    setup: CREATE TABLE audit (id text); DELETE FROM ledger
    handlers:
      - sql: INSERT INTO audit VALUES (@id)
      - sql: INSERT INTO audit (who) VALUES (@id)
`

	wantFailure(t, c.processord("check"), "processor ledger", "misspelt", `"legder"`, "processor audit", "handler 2", `"who"`)

	c.verify(a)
	if status := a.MustCtl("status"); strings.Contains(status, "audit") || c.count("pg_tables WHERE tablename = 'audit'") != 0 {
		t.Errorf("check has left the processor audit or its table behind:\n%s", status)
	}
}
