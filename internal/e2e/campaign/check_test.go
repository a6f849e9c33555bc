package main

import (
	"fmt"
	"maps"
	"slices"
	"testing"
)

// faultless returns the history of a run in which the parking processor was reset once.
// a and b are the indexes of two feed events of one key.
func faultless() (h *history, a, b int) {
	const count = keys + 1
	h = &history{seed: 7, produced: map[string]int{feedStream: count, publishedStream: count}}
	for _, stream := range [][2]string{{feedStream, feedStream}, {publishedStream, publishedStream}, {echoStream, publishedStream}} {
		for number := 1; number <= count; number++ {
			h.log = append(h.log, logged{stream[0], int64(len(h.log) + 1), produce(h.seed, stream[1], number)})
		}
	}
	events := h.eventsOf(feedStream)
	r := &record{digests: fold(events)}
	for i, e := range events {
		r.journal, r.once = append(r.journal, entry{Position: e.Position}), append(r.once, e.Position)
		h.deliveries = append(h.deliveries, delivery{e.Payload, fmt.Sprint(i)})
		if first := slices.IndexFunc(events, func(other logged) bool { return other.Payload.Key == e.Payload.Key }); first < i {
			a, b = first, i
		}
	}
	r.journal = append(r.journal, entry{Position: count, Reset: true}, entry{Position: count, Replay: true})
	h.records, h.deliveries = map[string]*record{parking: r}, append(h.deliveries, h.deliveries[0])
	return h, a, b
}

func swap[T any](s []T, i, j int) { s[i], s[j] = s[j], s[i] }

func TestCheckerNamesTheGuaranteeThatAHistoryBreaks(t *testing.T) {
	t.Parallel()
	_, a, b := faultless()
	const last, echoes = keys, 2 * (keys + 1)
	for name, c := range map[string]struct {
		spoil func(*history, *record)
		want  guarantee
	}{
		"nothing wrong":        {func(*history, *record) {}, ""},
		"an entry not logged":  {func(h *history, _ *record) { h.produced[feedStream]++ }, logAsProduced},
		"a log out of order":   {func(h *history, _ *record) { swap(h.log, keys+1, keys+2) }, logAsProduced},
		"a key out of order":   {func(_ *history, r *record) { swap(r.journal, a, b) }, handledInOrder},
		"an event skipped":     {func(_ *history, r *record) { r.journal = slices.Delete(r.journal, a, a+1) }, handledInOrder},
		"a replay unfinished":  {func(_ *history, r *record) { r.journal = r.journal[:last+2] }, handledInOrder},
		"a repeat, no reset":   {func(_ *history, r *record) { r.journal = slices.Delete(r.journal, last+1, last+2) }, handledInOrder},
		"a replay not flagged": {func(_ *history, r *record) { r.journal[last+2].Replay = false }, replayFlagged},
		"a false replay":       {func(_ *history, r *record) { r.journal[0].Replay = true }, replayFlagged},
		"a token left behind":  {func(_ *history, r *record) { r.uncovered = []int64{1} }, tokenMoved},
		"a wrong digest":       {func(h *history, r *record) { r.digests[h.log[a].Payload.Key]++ }, foldsAgree},
		"a stray key":          {func(_ *history, r *record) { r.digests["stray"] = 1 }, foldsAgree},
		"seen twice":           {func(_ *history, r *record) { r.once = append(r.once, r.once[last]) }, seenOnce},
		"never seen":           {func(_ *history, r *record) { r.once = r.once[:last] }, seenOnce},
		"an echo twice":        {func(h *history, _ *record) { h.log = append(h.log, h.log[echoes]) }, seenOnce},
		"a call out of order":  {func(h *history, _ *record) { swap(h.deliveries, a, b) }, deliveredFirst},
		"a call missing":       {func(h *history, _ *record) { h.deliveries = h.deliveries[:last] }, deliveredFirst},
		"an unstable key":      {func(h *history, _ *record) { h.deliveries[last+1].idempotencyKey = "new" }, deliveredFirst},
		"a shared key":         {func(h *history, _ *record) { h.deliveries[2].idempotencyKey = "1" }, deliveredFirst},
	} {
		h, _, _ := faultless()
		c.spoil(h, h.records[parking])
		found := violations{}
		h.check(found)
		broken := slices.Collect(maps.Keys(found))
		if c.want == "" && len(broken) > 0 || c.want != "" && !slices.Equal(broken, []guarantee{c.want}) {
			t.Errorf("%s: found %v, want only %q", name, found, c.want)
		}
	}
}

func TestSegmentsCoverOnlyWithoutGapOrOverlap(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		segments []segment
		want     bool
	}{
		{[]segment{{0, 0}}, true},
		{[]segment{{0, 1}, {1, 3}, {3, 3}}, true},
		{nil, false},
		{[]segment{{0, 1}, {1, 3}}, false},
		{[]segment{{0, 1}, {1, 1}, {3, 3}}, false},
	} {
		if got := covers(c.segments); got != c.want {
			t.Errorf("covers(%v) is %t", c.segments, got)
		}
	}
}

func TestALeakIsGrowthAndWarmingUpOrASpikeIsNot(t *testing.T) {
	t.Parallel()
	var leaking, warming, spiking []float64
	for i := range 100 {
		leaking, warming, spiking = append(leaking, float64(60+i)), append(warming, float64(min(4*i, 80))), append(spiking, 60)
	}
	spiking[99] = 600
	if !goroutines.grows(trendOf(leaking)) || goroutines.grows(trendOf(warming)) || goroutines.grows(trendOf(spiking)) {
		t.Errorf("leaking %+v, warming %+v, spiking %+v", trendOf(leaking), trendOf(warming), trendOf(spiking))
	}
}

func TestEveryPlantedBugFindsItsPlace(t *testing.T) {
	t.Parallel()
	const root = "../../.."
	for _, b := range bugs {
		if _, _, err := b.locate(root); err != nil {
			t.Errorf("%s: %v", b.name, err)
		}
	}
	if _, _, err := (&bug{dir: bugs[0].dir, anchor: "no such text"}).locate(root); err == nil {
		t.Error("an anchor that is gone went unnoticed")
	}
}
