// Package segments owns the arithmetic that divides keys among a processor's
// segments, and the plan that divides segments among nodes. It does no I/O and
// reads no clock, so every node derives the same answer from the same facts.
package segments

import (
	"cmp"
	"errors"
	"fmt"
	"math/bits"
	"slices"

	"github.com/cespare/xxhash/v2"
)

// Max is the most segments that one processor can have.
const Max = 1024

// maxMask bounds how narrow a segment gets. Masks are stored as 32-bit
// integers, and a millionth of the keys is as good as a single key.
const maxMask = 1<<20 - 1

// Hash returns the hash that routes a key. It is part of the storage format:
// a stored token is only meaningful under the hash that it was written with.
func Hash(key string) uint64 { return xxhash.Sum64String(key) }

// Segment is the set of keys whose hash, under Mask, equals ID. Mask is one
// less than a power of two, and the zero Segment holds every key. Disjoint
// segments never have the same ID, so the ID alone names one in a processor.
type Segment struct{ ID, Mask int }

// Matches reports whether the key with this hash belongs to s.
func (s Segment) Matches(hash uint64) bool { return hash&uint64(s.Mask) == uint64(s.ID) }

// Split returns the two halves of s. The first keeps the ID.
func (s Segment) Split() (Segment, Segment) {
	mask := s.Mask<<1 | 1
	return Segment{s.ID, mask}, Segment{s.ID + s.Mask + 1, mask}
}

// CanSplit reports whether s is wide enough to be split. Keeping the number of
// segments within Max is up to the caller.
func (s Segment) CanSplit() bool { return s.Mask < maxMask }

// Sibling returns the other half of the split that made s. The segment that
// holds every key has none.
func (s Segment) Sibling() (Segment, bool) {
	if s.Mask == 0 {
		return Segment{}, false
	}
	return Segment{s.ID ^ (s.Mask+1)>>1, s.Mask}, true
}

// Parent returns the segment that s and its sibling merge into. It has the
// lower of their IDs. The segment that holds every key is its own parent.
func (s Segment) Parent() Segment { return Segment{s.ID & (s.Mask >> 1), s.Mask >> 1} }

// Share returns the fraction of all hashes that s holds.
func (s Segment) Share() float64 { return 1 / float64(s.Mask+1) }

func (s Segment) valid() bool {
	return s.Mask >= 0 && s.Mask <= maxMask && s.Mask&(s.Mask+1) == 0 && s.ID >= 0 && s.ID <= s.Mask
}

// Initial returns n segments, with the IDs 0 to n-1, that cover every key. None
// is more than twice as wide as another. It returns nil if n is less than 1.
func Initial(n int) []Segment {
	if n < 1 {
		return nil
	}
	wide := 1 << (bits.Len(uint(n)) - 1)
	all := make([]Segment, n)
	for id := range wide {
		all[id] = Segment{id, wide - 1}
	}
	for id := range n - wide {
		all[id], all[id+wide] = all[id].Split()
	}
	return all
}

// Covers returns an error unless every key belongs to exactly one of all.
func Covers(all []Segment) error {
	if len(all) == 0 {
		return errors.New("there are no segments")
	}
	seen := make(map[Segment]bool, len(all))
	total := 0.0 // exact: every share is a multiple of the narrowest possible one
	for _, s := range slices.SortedFunc(slices.Values(all), widestFirst) {
		if !s.valid() {
			return fmt.Errorf("id %d with mask %d is not a segment", s.ID, s.Mask)
		}
		for outer := s; ; outer = outer.Parent() {
			if seen[outer] {
				return fmt.Errorf("segment %d (mask %d) overlaps segment %d (mask %d)", s.ID, s.Mask, outer.ID, outer.Mask)
			}
			if outer.Mask == 0 {
				break
			}
		}
		seen[s] = true
		total += s.Share()
	}
	if total < 1 {
		return fmt.Errorf("%.3g%% of the keys belong to no segment", 100*(1-total))
	}
	return nil
}

// NextSplit returns the segment to split to get one more: the widest, and of
// those the one with the lowest ID. all must not be empty.
func NextSplit(all []Segment) Segment { return slices.MinFunc(all, widestFirst) }

// Mergeable returns the pairs of siblings in all, each with the lower ID first.
// The narrowest pair comes first, and of equal ones that with the highest IDs,
// so merging the first pair undoes what NextSplit chose last.
func Mergeable(all []Segment) [][2]Segment {
	exists := make(map[Segment]bool, len(all))
	for _, s := range all {
		exists[s] = true
	}
	var pairs [][2]Segment
	for _, s := range all {
		if sibling, ok := s.Sibling(); ok && s.ID < sibling.ID && exists[sibling] {
			pairs = append(pairs, [2]Segment{s, sibling})
		}
	}
	slices.SortFunc(pairs, func(a, b [2]Segment) int { return widestFirst(b[0], a[0]) })
	return pairs
}

func widestFirst(a, b Segment) int {
	return cmp.Or(cmp.Compare(a.Mask, b.Mask), cmp.Compare(a.ID, b.ID))
}
