package segments

import "slices"

// pool is the units of a group that have the same pin and avoid. They differ
// only in their owners, so the flow need only count them.
type pool struct {
	pin, avoid string
	routes     []route
	placements []placement // of the whole group
}

// route is a pool's way to the sink through one node.
type route struct {
	node string // "" for the way of units that get no owner
	arcs []*arc // the first is the pool's own
	held []int  // the units that the node holds now, as rising indexes of placements
}

func (r *route) units() int { return r.arcs[0].flow }

func (r *route) push(units int) {
	for _, a := range r.arcs {
		a.push(units)
	}
}

// shift moves one unit from the dearest route to the cheapest, and reports
// false instead if that would gain nothing.
func (p *pool) shift() bool {
	var from, to *route
	var leave, enter cost
	for i := range p.routes {
		r := &p.routes[i]
		var more, less cost
		for _, a := range r.arcs {
			more.add(&a.more)
			less.add(&a.less)
		}
		if to == nil || more.less(&enter) {
			to, enter = r, more
		}
		if r.units() > 0 && (from == nil || less.less(&leave)) {
			from, leave = r, less
		}
	}
	enter.add(&leave)
	if !enter.less(&cost{}) {
		return false
	}
	from.push(-1)
	to.push(1)
	return true
}

// assign turns the number of units on each route into owners. A node keeps its
// lowest IDs, and the rest are dealt out in order of ID and node. Taking any
// moves out of such a deal leaves the others as they were.
func (p *pool) assign() {
	var moving []int
	kept := make([]int, len(p.routes))
	for i, r := range p.routes {
		if r.node != "" {
			kept[i] = min(len(r.held), r.units())
		}
		p.place(r.held[:kept[i]], r.node)
		moving = append(moving, r.held[kept[i]:]...)
	}
	slices.Sort(moving)
	for i, r := range p.routes {
		arriving := r.units() - kept[i]
		p.place(moving[:arriving], r.node)
		moving = moving[arriving:]
	}
}

func (p *pool) place(units []int, node string) {
	for _, i := range units {
		p.placements[i].owner = node
	}
}
