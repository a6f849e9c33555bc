//go:build e2e

package e2e

import (
	"bytes"
	"errors"
	"os"
	"regexp"
	"strconv"
	"syscall"
	"testing"

	"github.com/processord/processord/internal/e2e/rig"
	"github.com/processord/processord/internal/e2e/rig/rigtest"
	"github.com/processord/processord/internal/pgtest"
)

var printedDatabase = regexp.MustCompile(`Database +(postgres://\S+)`)

// startDev points the cluster at the database that dev prints, and returns the process id of its server.
func (c *cluster) startDev(o rig.Options) (n *rigtest.Node, postgres int) {
	c.t.Helper()
	n = rigtest.Start(c.t, o)
	printed := printedDatabase.FindStringSubmatch(n.Log())
	if printed == nil {
		c.t.Fatal("dev has printed no database URL")
	}
	c.url = printed[1]
	conn := c.connect()
	defer conn.Close(c.t.Context())
	rigtest.Must(c.t, conn.QueryRow(c.t.Context(), `SELECT split_part(pg_read_file('postmaster.pid'), E'\n', 1)::int`).Scan(&postgres))
	return n, postgres
}

// ended also holds for a process that nobody has reaped, as happens in containers.
func ended(pid int) bool {
	stat, _ := os.ReadFile("/proc/" + strconv.Itoa(pid) + "/stat")
	return bytes.Contains(stat, []byte(") Z ")) || errors.Is(syscall.Kill(pid, 0), syscall.ESRCH)
}

func TestDevKeepsItsDataAndLeavesNoPostgresAfterAKillAndARestart(t *testing.T) {
	t.Parallel()
	c := &cluster{t: t, feed: rigtest.NewFeed(t)}
	c.feed.Add(150)
	o := rig.Options{ID: "dev", Command: "dev", Config: rig.LedgerConfig(c.feed.URL), Args: []string{"--data-dir", t.TempDir()}}
	first, firstPostgres := c.startDev(o)
	c.verify(first)
	c.exec("CREATE TABLE kept AS SELECT * FROM ledger")

	first.Kill()
	c.feed.Add(150)
	second, secondPostgres := c.startDev(o)

	c.verify(second)
	if n := c.count("kept"); n != 150 {
		t.Errorf("%d of 150 rows have survived", n)
	}
	pgtest.Eventually(t, "the killed run's Postgres has ended", func() bool { return ended(firstPostgres) })
	if ended(secondPostgres) {
		t.Fatalf("process %d is not the running Postgres", secondPostgres)
	}
	second.MustStop()
	if !ended(secondPostgres) {
		t.Error("Postgres has outlived dev")
	}
}
