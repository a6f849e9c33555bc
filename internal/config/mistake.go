package config

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/processord/processord/internal/redact"
)

// Error holds every mistake of a configuration, in the order of their lines.
type Error struct {
	// File is empty for a configuration that was built in code.
	File     string
	Mistakes []Mistake
}

// Mistake is one thing to correct. Its message holds no secret.
type Mistake struct {
	// Line is 0 for what does not come from the file.
	Line int
	// Key is a path such as processors.balances.handlers[0].sql. It may be empty.
	Key     string
	Message string
}

// Error returns a line for each mistake, as file:line: key: message.
func (e *Error) Error() string {
	var lines []string
	if len(e.Mistakes) > 1 {
		lines = append(lines, fmt.Sprintf("the configuration has %d mistakes", len(e.Mistakes)))
	}
	for _, m := range e.Mistakes {
		var line string
		if m.Line > 0 {
			line = fmt.Sprintf("%s:%d: ", e.File, m.Line)
		}
		if m.Key != "" {
			line += m.Key + ": "
		}
		lines = append(lines, line+m.Message)
	}
	return strings.Join(lines, "\n")
}

// place is the path to a value, each step led by a NUL since names may hold
// dots. The empty place is the whole file.
type place string

func (p place) key(name string) place { return p + "\x00" + place(name) }
func (p place) index(i int) place     { return p.key("[" + strconv.Itoa(i) + "]") }
func (p place) parent() place         { return p[:max(strings.LastIndexByte(string(p), 0), 0)] }

var stepSeparators = strings.NewReplacer("\x00[", "[", "\x00", ".")

func (p place) String() string { return strings.TrimPrefix(stepSeparators.Replace(string(p)), ".") }

// source remembers where in the file each value stood.
type source struct {
	file  string
	spots map[place]spot
}

type spot struct {
	line int
	// block is true for text after "|", whose lines are those of the file.
	block bool
	// template is the text as written, if it holds variables.
	template string
}

// lineOf returns the line of p, or for a missing key that of the mapping that lacks it.
func (s source) lineOf(p place) int {
	if at, ok := s.spots[p]; ok {
		return at.line
	}
	return s.spots[p.parent()].line
}

// report gathers mistakes.
type report struct {
	source
	mistakes []Mistake
	reported map[place]bool
	// excused holds the places that could not be read. Whatever else seems wrong
	// at or below them follows from that, and is left out.
	excused map[place]bool
}

func newReport(s source) *report { return &report{source: s, reported: map[place]bool{}} }

func (r *report) add(p place, format string, args ...any) {
	r.addAt(r.lineOf(p), p, fmt.Sprintf(format, args...))
}

func (r *report) addAt(line int, p place, message string) {
	if r.isExcused(p) {
		return
	}
	r.reported[p] = true
	r.note(line, p, message)
}

// note records a mistake that does not keep the value at p from being read.
func (r *report) note(line int, p place, message string) {
	m := Mistake{Line: line, Key: redact.Text(p.String()), Message: redact.Text(message)}
	if !slices.Contains(r.mistakes, m) {
		r.mistakes = append(r.mistakes, m)
	}
}

func (r *report) isExcused(p place) bool {
	for ; p != ""; p = p.parent() {
		if r.excused[p] {
			return true
		}
	}
	return r.excused[""]
}

// quote shows a piece of the value at p, unless it came from the environment.
func (r *report) quote(p place, piece string) string {
	if template := r.spots[p].template; template != "" && !strings.Contains(template, piece) {
		return "the text from " + variablesIn(template)
	}
	const most = 60
	if piece = redact.URL(piece); len(piece) > most {
		piece = strings.ToValidUTF8(piece[:most], "") + "…"
	}
	return strconv.Quote(piece)
}

func variablesIn(template string) string {
	return strings.Join(slices.Compact(variable.FindAllString(template, -1)), ", ")
}

func (r *report) err() error {
	if len(r.mistakes) == 0 {
		return nil
	}
	slices.SortStableFunc(r.mistakes, func(a, b Mistake) int { return cmp.Compare(a.Line, b.Line) })
	return &Error{File: r.file, Mistakes: r.mistakes}
}

func sortedKeys[V any](m map[string]V) []string { return slices.Sorted(maps.Keys(m)) }
