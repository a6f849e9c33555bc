package paging

import (
	"cmp"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/processord/processord/internal/atomsource/atom"
	"github.com/processord/processord/internal/config"
)

// Outline is as much of a page as evidence needs. It leaves tombstones out, since
// producers put them anywhere.
type Outline struct {
	// ids holds hashes, and times the microseconds of the entries that have one,
	// both in document order.
	ids   []uint64
	times []int64
	// generated is the order that the page's generator is known to write.
	generated string
}

// OutlineOf returns the outline of a page.
func OutlineOf(page *atom.Page) Outline {
	o := Outline{
		ids:       make([]uint64, 0, len(page.Entries)),
		times:     make([]int64, 0, len(page.Entries)),
		generated: dialects[Recognize(page)].Order,
	}
	for i := range page.Entries {
		entry := &page.Entries[i]
		if entry.Deleted {
			continue
		}
		if entry.Extension != nil {
			// A served stream is in log order, whatever the times of its events.
			o.generated = config.NewestFirst
		} else if t, given := entry.Time(); given {
			o.times = append(o.times, t.UnixMicro())
		}
		o.ids = append(o.ids, xxhash.Sum64String(entry.ID))
	}
	return o
}

// OutlineOfID returns the outline of a page that holds one entry.
func OutlineOfID(id string) Outline { return Outline{ids: []uint64{xxhash.Sum64String(id)}} }

// Empty reports whether the page has no entries.
func (o Outline) Empty() bool { return len(o.ids) == 0 }

// Several reports whether the page has more than one entry.
func (o Outline) Several() bool { return len(o.ids) > 1 }

// Same reports whether two pages list the same entries with the same times.
func (o Outline) Same(other Outline) bool {
	return slices.Equal(o.ids, other.ids) && slices.Equal(o.times, other.times)
}

// age is negative if the page's times are clearly before the other's, positive if
// they are clearly after, and else zero. Its quartiles decide, so that neither a
// stray time nor an overlap does.
func (o Outline) age(other Outline) int {
	if len(o.times) == 0 || len(other.times) == 0 {
		return 0
	}
	a, b := slices.Sorted(slices.Values(o.times)), slices.Sorted(slices.Values(other.times))
	low, high := cmp.Compare(a[len(a)/4], b[len(b)/4]), cmp.Compare(a[len(a)-1-len(a)/4], b[len(b)-1-len(b)/4])
	if low == 0 && high == 0 {
		low, high = cmp.Compare(a[0], b[0]), cmp.Compare(a[len(a)-1], b[len(b)-1])
	}
	return cmp.Compare(low+high, 0)
}

// continues reports whether b begins with the last entries of a, and goes on beyond them.
func continues(a, b []uint64) bool {
	if len(b) == 0 {
		return false
	}
	start := slices.Index(a, b[0])
	shared := len(a) - start
	return start >= 0 && shared < len(b) && slices.Equal(a[start:], b[:shared])
}

// extension returns the order in which later carries on where earlier ends, or "".
func extension(earlier, later Outline) string {
	forward := continues(earlier.ids, later.ids)
	backward := continues(reversed(earlier.ids), reversed(later.ids))
	switch {
	case forward == backward:
		return ""
	case forward:
		return config.OldestFirst
	}
	return config.NewestFirst
}

func reversed(ids []uint64) []uint64 {
	ids = slices.Clone(ids)
	slices.Reverse(ids)
	return ids
}
