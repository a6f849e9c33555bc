package segments

import (
	"cmp"
	"slices"
)

// Node is a live member of the cluster.
type Node struct {
	ID          string
	Draining    bool // a draining node is given nothing
	MaxSegments int  // the most units it takes, over all groups; 0 for no limit
}

// Unit is something that one node at a time holds: a segment, or a stream's
// claim. Owner, Pin and Avoid name nodes. Each is ignored if it is empty or
// names a node that is absent, draining or unable to run the group.
type Unit struct {
	ID    int
	Owner string // holds it now
	Pin   string // must hold it, however uneven that is, if its limit allows
	Avoid string // must not hold it, if another node can
}

// Group is a set of units that are spread evenly among themselves, such as the
// segments of one processor.
type Group struct {
	Name  string
	Nodes []string // those that can run it
	Units []Unit
}

// Plan says which node should hold each unit.
type Plan struct{ groups map[string][]placement }

type placement struct {
	id    int
	owner string
}

// Owner returns the node that should hold a unit, or "" if none can take it.
func (p Plan) Owner(group string, id int) string {
	placed := p.groups[group]
	i, ok := slices.BinarySearchFunc(placed, id, func(p placement, id int) int { return cmp.Compare(p.id, id) })
	if !ok {
		return ""
	}
	return placed[i].owner
}

// Balance plans who holds what. Of all plans that keep within the nodes' limits
// it returns the best by these aims, each of which outranks all that follow:
//
//  1. the most units have an owner
//  2. the most pins are honoured
//  3. the most avoids are honoured
//  4. each group is spread evenly over the nodes that can run it
//  5. the nodes' totals are even
//  6. the fewest units move
//
// If even is false, the last aim comes before the fourth: a unit with an owner
// moves only for a limit or one of the first three aims.
//
// Remaining ties are broken without regard to the order of the input or to who
// owns what. Carrying out some of a plan's moves brings that plan nearer by as
// much as it can bring any other, so the same plan wins again. Nodes that look
// at different moments of a rebalance therefore agree on where it is heading.
func Balance(nodes []Node, groups []Group, even bool) Plan {
	nodes = slices.DeleteFunc(slices.Clone(nodes), func(n Node) bool { return n.Draining })
	slices.SortFunc(nodes, func(a, b Node) int { return cmp.Compare(a.ID, b.ID) })
	groups = slices.SortedFunc(slices.Values(groups), func(a, b Group) int { return cmp.Compare(a.Name, b.Name) })

	m := newModel(nodes, even)
	plan := Plan{make(map[string][]placement, len(groups))}
	for _, g := range groups {
		plan.groups[g.Name] = m.addGroup(g)
	}
	m.approach()
	m.net.minimise()
	for _, p := range m.pools {
		p.assign()
	}
	return plan
}
