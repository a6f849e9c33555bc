package segments

// tableMask bounds a router's table. It is wide enough for any even division
// into Max segments.
const tableMask = Max - 1

const vacant = -1

// Router finds the segment of a hash among some of a processor's segments. It
// is safe for concurrent use, and the zero Router finds nothing.
type Router struct {
	table  []int32   // a segment's ID or vacant, by the hash's low bits
	narrow []Segment // those that the table's bits cannot tell apart
}

// NewRouter returns a router over held, whose segments must be disjoint but
// need not cover every key.
func NewRouter(held []Segment) *Router {
	mask := 0
	for _, s := range held {
		mask |= s.Mask & tableMask
	}
	r := &Router{table: make([]int32, mask+1)}
	for i := range r.table {
		r.table[i] = vacant
	}
	for _, s := range held {
		if s.Mask > mask {
			r.narrow = append(r.narrow, s)
			continue
		}
		for i := s.ID; i <= mask; i += s.Mask + 1 {
			r.table[i] = int32(s.ID)
		}
	}
	return r
}

// Find returns the ID of the segment that the hash belongs to, if the router
// has that segment.
func (r *Router) Find(hash uint64) (id int, ok bool) {
	if n := len(r.table); n > 0 {
		if id := r.table[hash&uint64(n-1)]; id != vacant {
			return int(id), true
		}
	}
	for _, s := range r.narrow {
		if s.Matches(hash) {
			return s.ID, true
		}
	}
	return 0, false
}
