package segments

import (
	"cmp"
	"slices"
	"strings"
)

// model states balancing as a flow of least cost. Every unit flows to the sink,
// either straight, which leaves it without an owner, or by way of a node:
//
//	pool ─► the group's share of a node ─► the node ─► sink
//
// The first arc prices pins, avoids and moves, the second the evenness of the
// group, the third the evenness of totals and the node's limit. The flow starts
// out as the present ownership, so the work done follows how much must move.
type model struct {
	net   network
	sink  int
	moves rank
	nodes []Node
	loads []*arc // from each of nodes to the sink
	pools []*pool
}

func newModel(nodes []Node, even bool) *model {
	m := &model{nodes: nodes, moves: movesFirst}
	if even {
		m.moves = movesLast
	}
	m.sink = m.net.addVertex()
	for _, n := range nodes {
		p := price{rising: cost{unevenTotal: 1}}
		if n.MaxSegments > 0 {
			p.free, p.excess = n.MaxSegments, cost{overLimit: 1}
		}
		m.loads = append(m.loads, m.net.addArc(m.net.addVertex(), m.sink, p))
	}
	return m
}

// addGroup returns the group's placements, in order of ID, for its pools to
// fill in once the flow is known.
func (m *model) addGroup(g Group) []placement {
	routes := m.addShares(g)
	nobody := len(routes) - 1
	index := make(map[string]int, nobody)
	for i, r := range routes[:nobody] {
		index[r.node] = i
	}
	routeOf := func(node string) int {
		if node != "" {
			if i, ok := index[node]; ok {
				return i
			}
		}
		return nobody
	}

	placements := make([]placement, len(g.Units))
	var pools []*pool
	for i, u := range sortedByID(g.Units) {
		pin, avoid := routes[routeOf(u.Pin)].node, routes[routeOf(u.Avoid)].node
		at := slices.IndexFunc(pools, func(p *pool) bool { return p.pin == pin && p.avoid == avoid })
		if at < 0 {
			at = len(pools)
			pools = append(pools, &pool{pin: pin, avoid: avoid, routes: slices.Clone(routes), placements: placements})
		}
		placements[i].id = u.ID
		held := &pools[at].routes[routeOf(u.Owner)].held
		*held = append(*held, i)
	}
	for _, p := range pools {
		m.addPool(g.Name, p)
	}
	return placements
}

// addShares returns a route through each node that can run g, and last the
// route to nobody. Each still lacks its first arc.
func (m *model) addShares(g Group) []route {
	var routes []route
	for i, n := range m.nodes {
		if slices.Contains(g.Nodes, n.ID) {
			share := m.net.addArc(m.net.addVertex(), m.loads[i].from, price{rising: cost{unevenGroup: 1}})
			routes = append(routes, route{node: n.ID, arcs: []*arc{share, m.loads[i]}})
		}
	}
	return append(routes, route{})
}

func (m *model) addPool(group string, p *pool) {
	source := m.net.addVertex()
	for i := range p.routes {
		r := &p.routes[i]
		next := m.sink
		if r.node != "" {
			next = r.arcs[0].from
		}
		r.arcs = slices.Concat([]*arc{m.net.addArc(source, next, m.entryPrice(group, p, r))}, r.arcs)
		r.push(len(r.held))
	}
	m.pools = append(m.pools, p)
}

// entryPrice is what it costs for a pool's units to take a route.
func (m *model) entryPrice(group string, p *pool, r *route) price {
	var entry price
	entry.excess[m.moves] = 1
	// With weights that are as good as random, two flows practically never
	// cost the same, so the cheapest does not depend on where the search began.
	entry.each[tie] = int64(Hash(strings.Join([]string{group, p.pin, p.avoid, r.node}, "\x00")) >> 32)
	if r.node == "" {
		entry.each[unplaced] = 1
	} else {
		entry.free = len(r.held)
	}
	if p.pin != "" && r.node != p.pin {
		entry.each[pinBroken] = 1
	}
	if p.avoid != "" && r.node == p.avoid {
		entry.each[avoidBroken] = 1
	}
	return entry
}

// approach makes the improvements that involve one pool alone. They are most of
// what a plan needs and far cheaper to find than cycles. Pools take turns, so
// that none uses up a limited node for the cycles to win back unit by unit.
func (m *model) approach() {
	for active := slices.Clone(m.pools); len(active) > 0; {
		active = slices.DeleteFunc(active, func(p *pool) bool { return !p.shift() })
	}
}

func sortedByID(units []Unit) []Unit {
	byID := func(a, b Unit) int { return cmp.Compare(a.ID, b.ID) }
	if slices.IsSortedFunc(units, byID) {
		return units
	}
	return slices.SortedFunc(slices.Values(units), byID)
}
