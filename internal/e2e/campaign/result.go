package main

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"time"
)

// warmUp is how long a run must be before its resources are judged.
const warmUp = 4 * time.Minute

// result is what a run has found.
type result struct {
	took       time.Duration
	fired      map[string]int
	violations violations
	// The sampler owns these until it has ended.
	samples int
	series  map[gauge][]float64

	summary []string
}

// summarise judges the run as a whole, and words its figures.
func (r *result) summarise(o options, h *history) {
	var (
		faults, handlings, replays int
		kinds                      []string
	)
	for _, name := range faultNames() {
		if n := r.fired[name]; n > 0 {
			faults, kinds = faults+n, append(kinds, fmt.Sprintf("%s %d", name, n))
		}
	}
	if faults < o.minFaults {
		r.violations.add(faultsFired, "only %d of the %d faults asked for fired", faults, o.minFaults)
	}
	if r.samples == 0 {
		r.violations.add(keysCovered, "no sample could be taken")
	}
	for _, record := range h.records {
		for _, e := range record.journal {
			if e.Replay {
				replays++
			}
			if !e.Reset {
				handlings++
			}
		}
	}
	r.say("seed %d: %d faults in %s, %d samples", o.seed, faults, r.took.Round(time.Second), r.samples)
	for line := range slices.Chunk(kinds, 5) {
		r.say("  %s", strings.Join(line, ", "))
	}
	r.say("%d feed entries and %d published events; %d handled in SQL, %d of them replays; %d webhook deliveries",
		h.produced[feedStream], h.produced[publishedStream], handlings, replays, len(h.deliveries))
	r.judgeResources()
}

func (r *result) judgeResources() {
	r.say("median in the second quarter, in the last, and peak:")
	for _, g := range gauges {
		if len(r.series[g]) < 4 {
			if r.took >= warmUp {
				r.violations.add(staysFlat, "%s: too few samples", g.name)
			}
			continue
		}
		t := trendOf(r.series[g])
		r.say("  %-48s %6.1f %6.1f %6.1f", g.name, t.early, t.late, t.peak)
		if r.took >= warmUp && g.grows(t) {
			r.violations.add(staysFlat, "%s: from %.1f to %.1f", g.name, t.early, t.late)
		}
	}
}

func (r *result) say(format string, args ...any) {
	r.summary = append(r.summary, fmt.Sprintf(format, args...))
}

func (r *result) print(w io.Writer) {
	lines := slices.Clone(r.summary)
	for _, g := range guarantees {
		switch {
		case len(r.violations[g]) > 0:
			lines = append(lines, "FAIL  "+string(g)+"\n        "+strings.Join(r.violations[g], "\n        "))
		case g == staysFlat && r.took < warmUp:
			lines = append(lines, fmt.Sprintf("-     %s: not judged in a run under %s", g, warmUp))
		default:
			lines = append(lines, "ok    "+string(g))
		}
	}
	_, _ = fmt.Fprintln(w, strings.Join(lines, "\n"))
}
