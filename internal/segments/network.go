package segments

import "slices"

// rank is the place of one aim in a cost. Lower ranks matter more.
type rank int

const (
	overLimit rank = iota
	unplaced
	pinBroken
	avoidBroken
	movesFirst // moves, when they matter more than evenness
	unevenGroup
	unevenTotal
	movesLast // moves, when they matter less
	tie
	ranks
)

// cost is compared rank by rank, so no amount of one aim buys any of a higher.
type cost [ranks]int64

func (c *cost) add(d *cost) {
	for r := range c {
		c[r] += d[r]
	}
}

func (c *cost) less(d *cost) bool { return slices.Compare(c[:], d[:]) < 0 }

// price says what the units on an arc cost. No unit is cheaper than the one
// before it, which is what makes a flow without a negative cycle the cheapest.
type price struct {
	each   cost // paid by every unit
	rising cost // paid k times by the k-th unit; such a sum is least when spread evenly
	free   int
	excess cost // paid by every unit after the first free ones
}

func (p *price) ofUnit(k int) cost {
	c := p.each
	for r := range c {
		c[r] += int64(k) * p.rising[r]
	}
	if k > p.free {
		c.add(&p.excess)
	}
	return c
}

// arc carries units from one vertex to another.
type arc struct {
	from, to   int
	price      price
	flow       int
	more, less cost // what one more unit, and one fewer, adds to the total cost
}

func (a *arc) push(units int) {
	a.flow += units
	a.more = a.price.ofUnit(a.flow + 1)
	for r, paid := range a.price.ofUnit(a.flow) {
		a.less[r] = -paid
	}
}

// network is a flow of units whose total cost can be minimised.
type network struct {
	vertices int
	arcs     []*arc
}

func (n *network) addVertex() int {
	n.vertices++
	return n.vertices - 1
}

func (n *network) addArc(from, to int, p price) *arc {
	a := &arc{from: from, to: to, price: p}
	a.push(0)
	n.arcs = append(n.arcs, a)
	return a
}

// label is what the search for negative cycles knows about a vertex.
type label struct {
	distance cost
	via      *arc // by which the distance was last lowered; nil if unknown
	previous int  // the other end of via
	walk     int  // the walk that last came by, counted from 1
}

// minimise reroutes units around cycles of negative cost until there is none.
// It is Bellman-Ford: distances settle only if there is no such cycle, and
// until then each one shows as a loop among the labels.
func (n *network) minimise() {
	labels := make([]label, n.vertices)
	for n.relax(labels) {
		cancelLoops(labels)
	}
}

// relax lowers distances along every arc and back, and reports whether any fell.
func (n *network) relax(labels []label) (fell bool) {
	try := func(a *arc, from, to int, step *cost) {
		distance := labels[from].distance
		distance.add(step)
		if distance.less(&labels[to].distance) {
			labels[to] = label{distance: distance, via: a, previous: from}
			fell = true
		}
	}
	for _, a := range slices.Backward(n.arcs) {
		try(a, a.from, a.to, &a.more)
	}
	for _, a := range n.arcs {
		if a.flow > 0 {
			try(a, a.to, a.from, &a.less)
		}
	}
	return fell
}

// cancelLoops sends one unit around each loop among the labels.
func cancelLoops(labels []label) {
	for v := range labels {
		labels[v].walk = 0
	}
	for start := range labels {
		v := start
		for labels[v].via != nil && labels[v].walk == 0 {
			labels[v].walk = start + 1
			v = labels[v].previous
		}
		if labels[v].walk != start+1 {
			continue
		}
		for ; labels[v].via != nil; v = labels[v].previous {
			if a := labels[v].via; a.to == v {
				a.push(1)
			} else {
				a.push(-1)
			}
			labels[v].via = nil // its cost has changed
		}
	}
}
