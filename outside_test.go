//go:build e2e

package processord_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/processord/processord/internal/e2e/rig"
	"github.com/processord/processord/internal/e2e/rig/rigtest"
	"github.com/processord/processord/internal/library/apptest"
)

// buildOutside builds testdata/outside as a module of its own, from the module cache alone.
func buildOutside(t *testing.T) string {
	const module = "github.com/processord/processord"
	dir := t.TempDir()
	root, err := os.Getwd()
	rigtest.Must(t, err)
	for _, name := range []string{"go.mod", "go.sum", "testdata/outside/main.go"} {
		text, err := os.ReadFile(name)
		rigtest.Must(t, err)
		rigtest.Must(t, os.WriteFile(filepath.Join(dir, filepath.Base(name)), text, 0o600))
	}
	for _, args := range [][]string{
		{"mod", "edit", "-module=example.com/ledger", "-require=" + module + "@v0.0.0", "-replace=" + module + "=" + root},
		{"build", "-buildvcs=false", "-ldflags=-s", "-o", "ledger"},
	} {
		cmd := exec.CommandContext(t.Context(), "go", args...)
		cmd.Dir, cmd.Env = dir, append(os.Environ(), "GOPROXY=off", "GOWORK=off")
		if out, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("go %s: %v\n%s", args[0], err, out)
		}
	}
	return filepath.Join(dir, "ledger")
}

func TestAModuleOutsideBuildsADaemonThatProcessorctlDrives(t *testing.T) {
	t.Parallel()
	program := buildOutside(t)
	db, feed := apptest.New(t), rigtest.NewFeed(t)
	feed.Add(300)
	n := rigtest.Start(t, rig.Options{
		ID: "own", Program: program, DatabaseURL: db.URL,
		Config: fmt.Sprintf("streams: {payments: {atom: {url: %q}, aggregate: .payload.account}}", feed.URL),
	})
	const tally = "SELECT replay, count(*), count(DISTINCT n) FROM ledger GROUP BY 1"
	n.MustCtl("wait", "ledger")
	db.Expect(tally, "f 300 300")
	n.MustCtl("scale", "ledger", "3")
	n.MustCtl("reset", "ledger", "--wait")
	db.Expect(tally, "t 300 300")
	if status := n.MustCtl("status", "--check"); !strings.Contains(status, "3/3") {
		t.Errorf("the status does not show three segments:\n%s", status)
	}
	n.MustStop()

	config := filepath.Join(t.TempDir(), "wrong.yaml")
	rigtest.Must(t, os.WriteFile(config, []byte("streams: {other: {}}"), 0o600))
	if r := rigtest.Run(t, program, "check", "-c", config); r.Code != 1 || !strings.Contains(r.Stderr, `processor ledger: unknown stream "payments"`) {
		t.Errorf("check gave %s", r)
	}
}
