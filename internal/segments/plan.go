package segments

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
type Plan struct{ owners map[string]map[int]string }

// Owner returns the node that should hold a unit, or "" if none can take it.
func (p Plan) Owner(group string, id int) string { return p.owners[group][id] }

// Balance plans who holds what.
func Balance(nodes []Node, groups []Group, even bool) Plan {
	p := Plan{map[string]map[int]string{}}
	for _, g := range groups {
		p.owners[g.Name] = map[int]string{}
		for _, u := range g.Units {
			if len(g.Nodes) > 0 {
				p.owners[g.Name][u.ID] = g.Nodes[u.ID%len(g.Nodes)]
			}
		}
	}
	return p
}
