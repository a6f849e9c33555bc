package segments

import (
	"maps"
	"slices"
	"testing"
)

func balanced(nodes []string, sizes ...int) *cluster {
	c := newCluster(nodes, sizes...)
	c.balance(true)
	return c
}

func wantMoves(t *testing.T, got, want int) {
	t.Helper()
	if got != want {
		t.Errorf("%d units moved, want %d", got, want)
	}
}

func wantShares(t *testing.T, got, want map[string]int) {
	t.Helper()
	if !maps.Equal(got, want) {
		t.Errorf("the shares are %v, want %v", got, want)
	}
}

func TestAJoiningNodeGetsItsShareAndNothingElseMoves(t *testing.T) {
	t.Parallel()
	c := balanced([]string{"a", "b"}, 8, 4)
	c.join("c")
	wantMoves(t, c.balance(true), 4)
	wantShares(t, c.shares(""), map[string]int{"a": 4, "b": 4, "c": 4})
}

func TestOnlyTheUnitsOfALeavingNodeMove(t *testing.T) {
	t.Parallel()
	c := balanced([]string{"a", "b", "c"}, 8, 4)
	c.leave("b")
	wantMoves(t, c.balance(true), 4)
	wantShares(t, c.shares(""), map[string]int{"a": 6, "c": 6})
}

func TestARollingRestartMovesEachNodesShareAwayAndBack(t *testing.T) {
	t.Parallel()
	names := []string{"a", "b", "c", "d"}
	c := balanced(names, 24, 12, 12)
	for _, id := range names {
		c.leave(id)
		wantMoves(t, c.balance(true), 12)
		c.join(id + "2")
		wantMoves(t, c.balance(true), 12)
	}
}

func TestGroupsOfOneUnitAreSpreadOverTheNodes(t *testing.T) {
	t.Parallel()
	c := balanced([]string{"a", "b", "c"}, 1, 1, 1, 1, 1, 1)
	wantShares(t, c.shares(""), map[string]int{"a": 2, "b": 2, "c": 2})
}

func TestWithoutEvennessAJoiningNodeGetsOnlyWhatFallsFree(t *testing.T) {
	t.Parallel()
	c := balanced([]string{"a", "b"}, 8)
	c.join("c")
	wantMoves(t, c.balance(false), 0)
	c.nodes[0].Draining = true
	wantMoves(t, c.balance(false), 4)
	wantShares(t, c.shares(""), map[string]int{"b": 4, "c": 4})
}

func TestALimitedNodeIsKeptForWhatOnlyItCanRun(t *testing.T) {
	t.Parallel()
	for _, even := range []bool{true, false} {
		c := balanced([]string{"small", "big"}, 8, 3)
		c.nodes[0].MaxSegments = 4
		c.groups[1].Nodes = []string{"small"}
		c.balance(even)
		wantShares(t, c.shares("p0"), map[string]int{"small": 1, "big": 7})
		wantShares(t, c.shares("p1"), map[string]int{"small": 3})
	}
}

func TestPinsBeatEvennessButNotALimit(t *testing.T) {
	t.Parallel()
	c := balanced([]string{"a", "b"}, 8)
	for i := range 6 {
		c.groups[0].Units[i].Pin = "a"
	}
	c.balance(true)
	wantShares(t, c.shares(""), map[string]int{"a": 6, "b": 2})
	c.nodes[0].MaxSegments = 5
	wantMoves(t, c.balance(true), 1)
	wantShares(t, c.shares(""), map[string]int{"a": 5, "b": 3})
}

func TestAnAvoidedNodeKeepsAUnitOnlyWhileItIsAlone(t *testing.T) {
	t.Parallel()
	c := balanced([]string{"a"}, 1)
	c.groups[0].Units[0].Avoid = "a"
	wantMoves(t, c.balance(true), 0)
	c.join("b")
	c.balance(false)
	wantShares(t, c.shares(""), map[string]int{"b": 1})
}

func TestWhatNobodyCanTakeHasNoOwner(t *testing.T) {
	t.Parallel()
	c := balanced([]string{"a"}, 3, 2)
	c.nodes[0].MaxSegments = 2
	c.groups[1].Nodes = nil
	c.balance(true)
	wantShares(t, c.shares("p0"), map[string]int{"a": 2, "": 1})
	wantShares(t, c.shares("p1"), map[string]int{"": 2})
}

func BenchmarkBalance(b *testing.B) {
	for _, bench := range []struct {
		name   string
		change func(*cluster)
	}{
		{"settled", func(*cluster) {}},
		{"one released", func(c *cluster) { u := &c.groups[7].Units[7]; u.Avoid = u.Owner }},
		{"node joins", func(c *cluster) { c.join("new") }},
		{"node leaves", func(c *cluster) { c.leave("n3") }},
		{"limit lowered", func(c *cluster) { c.nodes[0].MaxSegments = 500 }},
		{"first start", func(c *cluster) {
			for _, u := range c.units {
				u.Owner = ""
			}
		}},
	} {
		b.Run(bench.name, func(b *testing.B) {
			c := balanced(nodeNames(20), slices.Repeat([]int{Max}, 50)...)
			bench.change(c)
			for b.Loop() {
				Balance(c.nodes, c.groups, true)
			}
		})
	}
}
