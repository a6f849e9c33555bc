package segments

import (
	"fmt"
	"slices"

	"pgregory.net/rapid"
)

// cluster is the input of Balance, with ways to change and measure it.
type cluster struct {
	nodes  []Node
	groups []Group
}

// newCluster returns unowned groups p0, p1… of the given sizes, which every
// node can run.
func newCluster(nodes []string, sizes ...int) *cluster {
	c := &cluster{}
	for i, size := range sizes {
		g := Group{Name: fmt.Sprint("p", i)}
		for id := range size {
			g.Units = append(g.Units, Unit{ID: id})
		}
		c.groups = append(c.groups, g)
	}
	for _, id := range nodes {
		c.join(id)
	}
	return c
}

func nodeNames(n int) []string {
	names := make([]string, n)
	for i := range names {
		names[i] = fmt.Sprint("n", i)
	}
	return names
}

func (c *cluster) join(id string) {
	c.nodes = append(c.nodes, Node{ID: id})
	for i := range c.groups {
		c.groups[i].Nodes = append(c.groups[i].Nodes, id)
	}
}

func (c *cluster) leave(id string) {
	c.nodes = slices.DeleteFunc(c.nodes, func(n Node) bool { return n.ID == id })
}

// units yields every unit, for the caller to change, with its group.
func (c *cluster) units(yield func(Group, *Unit) bool) {
	for _, g := range c.groups {
		for i := range g.Units {
			if !yield(g, &g.Units[i]) {
				return
			}
		}
	}
}

// balance carries out a plan and returns how many units changed hands.
func (c *cluster) balance(even bool) (moves int) {
	plan := Balance(c.nodes, c.groups, even)
	for g, u := range c.units {
		if owner := plan.Owner(g.Name, u.ID); owner != u.Owner {
			u.Owner = owner
			moves++
		}
	}
	return moves
}

// shares counts units by owner, in one group or with "" in all.
func (c *cluster) shares(group string) map[string]int {
	shares := map[string]int{}
	for g, u := range c.units {
		if group == "" || g.Name == group {
			shares[u.Owner]++
		}
	}
	return shares
}

func (c *cluster) canRun(g Group, id string) bool {
	return slices.Contains(g.Nodes, id) &&
		slices.ContainsFunc(c.nodes, func(n Node) bool { return n.ID == id && !n.Draining })
}

// drawCluster returns a cluster with limits, pins, avoids and stale names.
func drawCluster(t *rapid.T, maxNodes, maxGroups, maxUnits int) *cluster {
	names := nodeNames(rapid.IntRange(1, maxNodes).Draw(t, "nodes"))
	c := newCluster(names, rapid.SliceOfN(rapid.IntRange(0, maxUnits), 1, maxGroups).Draw(t, "sizes")...)
	sometimes := func(what string) bool { return rapid.IntRange(0, 4).Draw(t, what) == 3 }
	anyName := rapid.SampledFrom(slices.Concat(names, []string{"", "gone"}))
	for i := range c.nodes {
		c.nodes[i].Draining = sometimes("draining")
		if rapid.Bool().Draw(t, "limited") {
			c.nodes[i].MaxSegments = rapid.IntRange(1, maxUnits).Draw(t, "limit")
		}
	}
	for i := range c.groups {
		c.groups[i].Nodes = slices.DeleteFunc(append(c.groups[i].Nodes, "gone"), func(string) bool { return sometimes("unable") })
	}
	for _, u := range c.units {
		u.Owner = anyName.Draw(t, "owner")
		if sometimes("pinned") {
			u.Pin = anyName.Draw(t, "pin")
		}
		if sometimes("avoiding") {
			u.Avoid = anyName.Draw(t, "avoid")
		}
	}
	return c
}
