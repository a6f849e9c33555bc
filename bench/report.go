package main

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// A section is one table of the report, with the method behind its figures.
type section struct {
	title, method string
	columns       line
}

// A line holds the cells of one line of a table.
type line []string

func (l line) String() string { return "| " + strings.Join(l, " | ") + " |\n" }

type report struct {
	heading  string
	sections []*section
	lines    map[*section][]line
}

func (r *report) add(s *section, lines []line) {
	if r.lines == nil {
		r.lines = map[*section][]line{}
	}
	if !slices.Contains(r.sections, s) {
		r.sections = append(r.sections, s)
	}
	r.lines[s] = append(r.lines[s], lines...)
}

func (r *report) String() string {
	var text strings.Builder
	text.WriteString(r.heading)
	for _, s := range r.sections {
		fmt.Fprintf(&text, "\n### %s\n\n%s\n\n%s|%s\n", s.title, s.method, s.columns, strings.Repeat("---|", len(s.columns)))
		for _, l := range r.lines[s] {
			text.WriteString(l.String())
		}
	}
	return text.String()
}

// whole rounds, and sets the thousands apart.
func whole[N int | float64](n N) string {
	digits := strconv.FormatFloat(float64(n), 'f', 0, 64)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

// spread gives a median with the range of the repeats, which shows a noisy machine.
func spread(s series, format string) string {
	text := fmt.Sprintf(format, s.median())
	if len(s) > 1 {
		text += fmt.Sprintf(" ("+format+" to "+format+")", slices.Min(s), slices.Max(s))
	}
	return text
}

func mebibytes(n float64) string {
	if math.IsNaN(n) {
		return "unknown memory"
	}
	return whole(n) + " MiB"
}

// verdict judges a target by its margins, each of which is negative if it is missed
// and NaN if it was not measured.
func (o options) verdict(margins ...float64) string {
	switch {
	case o.scale != 1:
		return "not judged"
	case slices.ContainsFunc(margins, func(m float64) bool { return m < 0 }):
		return "**no**"
	case slices.ContainsFunc(margins, math.IsNaN):
		return "not judged"
	}
	return "yes"
}
