package rig_test

import (
	"slices"
	"testing"

	"github.com/processord/processord/internal/e2e/rig"
)

func TestVerifyAcceptsOnlyEachEventOnceAndInItsAccountsOrder(t *testing.T) {
	t.Parallel()
	feed := rig.NewFeed(2, 10)
	defer feed.Close()
	e := feed.Add(4)
	altered := e[3]
	altered.Amount++
	for name, c := range map[string]struct {
		handled []rig.Event
		ok      bool
	}{
		"as published":         {e, true},
		"accounts interleaved": {[]rig.Event{e[1], e[3], e[0], e[2]}, true},
		"first deliveries":     {rig.FirstDeliveries(slices.Concat(e[:3], e)), true},
		"first lost":           {e[1:], false},
		"last lost":            {e[:3], false},
		"repeated":             {append(slices.Clone(e), e[3]), false},
		"out of order":         {[]rig.Event{e[2], e[1], e[0], e[3]}, false},
		"altered":              {[]rig.Event{e[0], e[1], e[2], altered}, false},
	} {
		if err := rig.Verify(e, c.handled); (err == nil) != c.ok {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
