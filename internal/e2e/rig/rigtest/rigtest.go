// Package rigtest owns the use of package rig in tests: errors fail the test, what it
// started ends with it, and a failed test shows the logs. Call pgtest.Main from TestMain.
package rigtest

import (
	"context"
	"io/fs"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/processord/processord/internal/e2e/rig"
)

const (
	// patience bounds every wait. It only matters when a test is about to fail.
	patience = 90 * time.Second
	// shownLog is how many bytes of a log's end a failed test shows.
	shownLog = 16 << 10
)

// Context ends with the test, or when a wait has clearly failed.
func Context(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return ctx
}

// Must fails the test on an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Programs is rig.Build.
func Programs(t testing.TB) rig.Programs {
	t.Helper()
	Must(t, touchSources())
	programs, err := rig.Build()
	Must(t, err)
	return programs
}

// touchSources lists the programs' source folders. That is how "go test" learns that
// a cached result depends on code which the test does not import.
var touchSources = sync.OnceValue(func() error {
	root, err := rig.Root()
	for _, dir := range []string{"cmd", "internal", "proto"} {
		if err == nil {
			err = filepath.WalkDir(filepath.Join(root, dir), func(string, fs.DirEntry, error) error { return nil })
		}
	}
	return err
})

// Run is rig.Run.
func Run(t testing.TB, program string, args ...string) rig.Result {
	t.Helper()
	result, err := rig.Run(Context(t), program, args...)
	Must(t, err)
	return result
}

// own kills the process when the test ends. It then fails the test if the process has
// reported a race or a panic, and shows its log if the test has failed.
func own(t testing.TB, name string, p *rig.Process) {
	t.Cleanup(func() {
		p.Kill()
		log := p.Log()
		for _, mark := range []string{"WARNING: DATA RACE", "\npanic: ", "\nfatal error: "} {
			if at := strings.Index(log, mark); at >= 0 {
				t.Errorf("%s:\n%s", name, log[at:min(at+shownLog, len(log))])
			}
		}
		if t.Failed() {
			t.Logf("log of %s:\n%s", name, log[max(0, len(log)-shownLog):])
		}
	})
}

// NewFeed starts a feed of 40 accounts and 100 entries a page.
func NewFeed(t testing.TB) *rig.Feed {
	feed := rig.NewFeed(40, 100)
	t.Cleanup(feed.Close)
	return feed
}

// Traffic is Feed.Traffic, and stops at the latest when the test ends.
func Traffic(t testing.TB, feed *rig.Feed, perSecond int) (stop func()) {
	stop = feed.Traffic(perSecond)
	t.Cleanup(stop)
	return stop
}

// VerifyLedger waits until the processor "ledger" has passed all that the feed holds,
// and fails the test unless it has handled each event exactly once and in order.
// Traffic must have stopped.
func VerifyLedger(t testing.TB, n *Node, feed *rig.Feed, databaseURL string) {
	t.Helper()
	// A node refuses while it is rejoining, which a busy machine can cause at any time.
	var result rig.Result
	err := rig.Until(Context(t), func() bool {
		result = n.TryCtl("wait", "ledger")
		return result.Code == 0 || n.Exited() || !strings.Contains(result.Stderr, "not ready")
	})
	if err != nil || result.Code != 0 {
		t.Fatalf("processorctl wait ledger: %s", result)
	}
	handled, err := rig.ReadLedger(Context(t), databaseURL)
	Must(t, err)
	Must(t, rig.Verify(feed.Events(), handled))
}
