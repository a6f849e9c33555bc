package rigtest

import (
	"strings"
	"testing"

	"github.com/processord/processord/internal/e2e/rig"
	pb "github.com/processord/processord/proto/processord/v1"
)

// Node is a rig.Node that lives until the test ends. Call its methods from the test's goroutine.
type Node struct {
	*rig.Node
	t testing.TB
}

// Start is rig.Start. Dir may be empty.
func Start(t testing.TB, o rig.Options) *Node {
	t.Helper()
	n := Launch(t, o)
	Must(t, n.AwaitReady(Context(t)))
	return n
}

// Launch is rig.Launch. Dir may be empty.
func Launch(t testing.TB, o rig.Options) *Node {
	t.Helper()
	Programs(t)
	if o.Dir == "" {
		o.Dir = t.TempDir()
	}
	n, err := rig.Launch(Context(t), o)
	Must(t, err)
	t.Cleanup(n.Kill)
	own(t, "node "+o.ID, n.Process)
	return &Node{Node: n, t: t}
}

// MustStop fails the test unless SIGTERM ends the node with code 0.
func (n *Node) MustStop() {
	n.t.Helper()
	Must(n.t, n.Stop(Context(n.t)))
}

// TryCtl runs processorctl against the node.
func (n *Node) TryCtl(args ...string) rig.Result {
	n.t.Helper()
	result, err := n.Ctl(Context(n.t), args...)
	Must(n.t, err)
	return result
}

// MustCtl returns the output of a processorctl that succeeds.
func (n *Node) MustCtl(args ...string) string {
	n.t.Helper()
	result := n.TryCtl(args...)
	if result.Code != 0 {
		n.t.Fatalf("processorctl %s: %s", strings.Join(args, " "), result)
	}
	return result.Stdout
}

// Await returns the first status that satisfies cond. what completes the sentence
// "timed out waiting until".
func (n *Node) Await(what string, cond func(*pb.StatusResponse) bool) *pb.StatusResponse {
	n.t.Helper()
	var (
		ctx     = Context(n.t)
		last    *pb.StatusResponse
		refusal error
	)
	err := rig.Until(ctx, func() bool {
		status, err := n.Status(ctx)
		if ctx.Err() == nil {
			last, refusal = status, err
		}
		return n.Exited() || last != nil && cond(last)
	})
	switch {
	case n.Exited():
		n.t.Fatalf("node %s exited before %s", n.ID, what)
	case err != nil:
		n.t.Fatalf("timed out waiting until %s\nlast status: %v\nlast error: %v", what, last, refusal)
	}
	return last
}
