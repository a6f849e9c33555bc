package segments

import (
	"flag"
	"os"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// TestMain fixes the seed of the property tests; -rapid.seed overrides it.
func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

func TestHashNeverChanges(t *testing.T) {
	t.Parallel()
	for key, want := range map[string]uint64{
		"":    0xef46db3751d8e999,
		"a":   0xd24ec4f1a98c6e5b,
		"abc": 0x44bc2cf5ad770999,
		"Nobody inspects the spammish repetition": 0xfbcea83c8a378bf1,
	} {
		if got := Hash(key); got != want {
			t.Errorf("Hash(%q) = %#x, want %#x", key, got, want)
		}
	}
}

func TestInitialSegmentsCoverAllKeysEvenly(t *testing.T) {
	t.Parallel()
	grown := []Segment{{}}
	for n := 1; n <= Max; n++ {
		all := Initial(n)
		if err := Covers(all); err != nil || len(all) != n {
			t.Fatalf("Initial(%d) has %d segments: %v", n, len(all), err)
		}
		if widest, narrowest := NextSplit(all), slices.MaxFunc(all, widestFirst); widest.Share() > 2*narrowest.Share() {
			t.Fatalf("Initial(%d) has both %v and %v", n, widest, narrowest)
		}
		if !slices.Equal(all, grown) {
			t.Fatalf("Initial(%d) differs from scaling up to %[1]d", n)
		}
		grown = split(grown, NextSplit(grown))
	}
}

func TestScalingDownUndoesScalingUp(t *testing.T) {
	t.Parallel()
	for n := 2; n <= 70; n++ {
		all := Initial(n)
		if got := merge(all, Mergeable(all)[0]); !slices.Equal(got, Initial(n-1)) {
			t.Fatalf("%d segments merge to %v", n, got)
		}
	}
}

func split(all []Segment, s Segment) []Segment {
	kept, added := s.Split()
	all[slices.Index(all, s)] = kept
	return append(all, added)
}

func merge(all []Segment, pair [2]Segment) []Segment {
	all[slices.Index(all, pair[0])] = pair[1].Parent()
	return slices.DeleteFunc(all, func(s Segment) bool { return s == pair[1] })
}

// drawSegments returns what a series of splits and merges leaves.
func drawSegments(t *rapid.T) []Segment {
	all := Initial(rapid.IntRange(1, 12).Draw(t, "initial"))
	for range rapid.IntRange(0, 30).Draw(t, "steps") {
		if len(all) > 1 && rapid.Bool().Draw(t, "merge") {
			all = merge(all, rapid.SampledFrom(Mergeable(all)).Draw(t, "pair"))
			continue
		}
		s := rapid.SampledFrom(all).Draw(t, "segment")
		for depth := rapid.IntRange(1, 8).Draw(t, "depth"); depth > 0 && s.CanSplit(); depth-- {
			all = split(all, s)
			s = all[len(all)-1]
		}
	}
	return all
}

// drawHashes returns a hash of each segment, however narrow, and some at random.
func drawHashes(t *rapid.T, all []Segment) []uint64 {
	hashes := rapid.SliceOfN(rapid.Uint64(), 10, 10).Draw(t, "hashes")
	for _, s := range all {
		hashes = append(hashes, hashes[0]&^uint64(s.Mask)|uint64(s.ID))
	}
	return hashes
}

func matching(all []Segment, hash uint64) []Segment {
	return slices.DeleteFunc(slices.Clone(all), func(s Segment) bool { return !s.Matches(hash) })
}

func TestEveryKeyHasOneSegmentAfterAnySplitsAndMerges(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(t *rapid.T) {
		all := drawSegments(t)
		if err := Covers(all); err != nil {
			t.Fatal(err)
		}
		for _, hash := range drawHashes(t, all) {
			if found := matching(all, hash); len(found) != 1 {
				t.Fatalf("hash %#x belongs to %v", hash, found)
			}
		}
		ids := map[int]bool{}
		for _, s := range all {
			ids[s.ID] = true
		}
		if len(ids) != len(all) {
			t.Fatalf("an ID repeats in %v", all)
		}
	})
}

func TestRouterFindsExactlyTheSegmentsItHolds(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(t *rapid.T) {
		all := drawSegments(t)
		held := slices.DeleteFunc(slices.Clone(all), func(Segment) bool { return rapid.Bool().Draw(t, "elsewhere") })
		router := NewRouter(held)
		for _, hash := range drawHashes(t, all) {
			want := matching(held, hash)
			if id, ok := router.Find(hash); ok != (len(want) == 1) || ok && id != want[0].ID {
				t.Fatalf("Find(%#x) = %d, %t; want %v", hash, id, ok, want)
			}
		}
	})
}

func TestSplittingOneSegmentOverAndOverIsRefusedInTime(t *testing.T) {
	t.Parallel()
	var s Segment
	if _, ok := s.Sibling(); ok {
		t.Error("the segment of all keys has a sibling")
	}
	for s.CanSplit() {
		if _, s = s.Split(); int(int32(s.Mask)) != s.Mask {
			t.Fatalf("the mask of %v does not fit 32 bits", s)
		}
	}
	if s.Share() >= 1.0/Max {
		t.Errorf("splitting stops already at %v", s)
	}
}

func TestCoversNamesTheFault(t *testing.T) {
	t.Parallel()
	for want, all := range map[string][]Segment{
		"no segments":                   nil,
		"25% of the keys":               {{0, 1}, {1, 3}},
		"2 (mask 3) overlaps segment 0": {{2, 3}, {0, 1}, {1, 3}},
		"1 (mask 1) overlaps segment 1": {{1, 1}, {1, 1}},
		"id 0 with mask 2":              {{0, 2}},
		"id 2 with mask 1":              {{0, 1}, {2, 1}},
	} {
		if err := Covers(all); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Covers(%v) = %v, want %q", all, err, want)
		}
	}
}

func BenchmarkRouterFind(b *testing.B) {
	router := NewRouter(Initial(Max))
	for hash := uint64(0); b.Loop(); hash++ {
		router.Find(hash)
	}
}
