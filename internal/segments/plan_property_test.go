package segments

import (
	"maps"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

// score rates owners, one for each unit in order, by the aims of Balance.
func score(c *cluster, owners []string, even bool) []int {
	var over, unowned, pins, avoids, spread, totals, moves int
	loads, shares := map[string]int{}, map[[2]string]int{}
	count := func(n *int, when bool) {
		if when {
			*n++
		}
	}
	for g, u := range c.units {
		owner := owners[0]
		owners = owners[1:]
		count(&over, owner != "" && !c.canRun(g, owner))
		count(&unowned, owner == "")
		count(&pins, c.canRun(g, u.Pin) && owner != u.Pin)
		count(&avoids, c.canRun(g, u.Avoid) && owner == u.Avoid)
		count(&moves, c.canRun(g, u.Owner) && owner != u.Owner)
		if owner != "" {
			loads[owner]++
			shares[[2]string{g.Name, owner}]++
		}
	}
	for _, n := range c.nodes {
		count(&over, n.MaxSegments > 0 && loads[n.ID] > n.MaxSegments)
		totals += loads[n.ID] * loads[n.ID]
	}
	for _, share := range shares {
		spread += share * share
	}
	if even {
		return []int{over, unowned, pins, avoids, spread, totals, moves}
	}
	return []int{over, unowned, pins, avoids, moves, spread, totals}
}

// bestScore tries every way to give owners to the remaining units.
func bestScore(c *cluster, owners []string, remaining int, even bool) []int {
	if remaining == 0 {
		return score(c, owners, even)
	}
	best := bestScore(c, append(owners, ""), remaining-1, even)
	for _, n := range c.nodes {
		if s := bestScore(c, append(owners, n.ID), remaining-1, even); slices.Compare(s, best) < 0 {
			best = s
		}
	}
	return best
}

func TestNoAssignmentBeatsThePlan(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(t *rapid.T) {
		groups := rapid.IntRange(1, 3).Draw(t, "groups")
		c, even := drawCluster(t, 3, groups, 6/groups), rapid.Bool().Draw(t, "even")
		plan := Balance(c.nodes, c.groups, even)
		var owners []string
		for g, u := range c.units {
			owners = append(owners, plan.Owner(g.Name, u.ID))
		}
		if got, want := score(c, owners, even), bestScore(c, nil, len(owners), even); !slices.Equal(got, want) {
			t.Fatalf("the plan %q for %+v scores %v, the best is %v", owners, c, got, want)
		}
	})
}

func TestEqualNodesGetEqualSharesOfEachGroupAndOfAll(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(t *rapid.T) {
		names := nodeNames(rapid.IntRange(1, 9).Draw(t, "nodes"))
		c := newCluster(names, rapid.SliceOfN(rapid.IntRange(1, 40), 1, 8).Draw(t, "sizes")...)
		for _, u := range c.units {
			u.Owner = rapid.SampledFrom(append(names, "", "gone")).Draw(t, "owner")
		}
		c.balance(true)
		for _, g := range append(c.groups, Group{}) {
			shares := c.shares(g.Name)
			most := slices.Max(slices.Collect(maps.Values(shares)))
			uneven := slices.ContainsFunc(names, func(id string) bool { return shares[id] < most-1 })
			if uneven || shares[""]+shares["gone"] > 0 {
				t.Fatalf("group %q is shared %v", g.Name, shares)
			}
		}
	})
}

func TestThePlanStaysTheSameWhileItIsCarriedOut(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(t *rapid.T) {
		c, even := drawCluster(t, 6, 5, 20), rapid.Bool().Draw(t, "even")
		plan := Balance(c.nodes, c.groups, even)
		for range 3 {
			for g, u := range c.units {
				if owner := plan.Owner(g.Name, u.ID); owner != u.Owner {
					u.Owner = rapid.SampledFrom([]string{u.Owner, owner, ""}).Draw(t, "waiting, handed over or dropped")
				}
			}
			if again := Balance(c.nodes, c.groups, even); !reflect.DeepEqual(again, plan) {
				t.Fatalf("the plan changed from %v to %v", plan, again)
			}
		}
		c.balance(even)
		if moves := c.balance(even); moves > 0 {
			t.Fatalf("%d more moves after the plan was carried out", moves)
		}
	})
}

func TestThePlanDoesNotDependOnTheOrderOfItsInput(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(t *rapid.T) {
		c, even := drawCluster(t, 6, 5, 20), rapid.Bool().Draw(t, "even")
		groups := rapid.Permutation(c.groups).Draw(t, "groups")
		for i, g := range groups {
			groups[i].Nodes = rapid.Permutation(g.Nodes).Draw(t, "able")
			groups[i].Units = rapid.Permutation(g.Units).Draw(t, "units")
		}
		shuffled := Balance(rapid.Permutation(c.nodes).Draw(t, "nodes"), groups, even)
		if plan := Balance(c.nodes, c.groups, even); !reflect.DeepEqual(shuffled, plan) {
			t.Fatalf("the plan is %v, but shuffled %v", plan, shuffled)
		}
	})
}
