package config

import (
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"
)

type entry struct{ key, value *yaml.Node }

// entries returns the keys of a mapping in the order written, followed by those
// that it merges in with "<<" and does not set itself.
func (v value) entries() []entry {
	if !v.given() || isNull(v.node) {
		return nil
	}
	if v.node.Kind != yaml.MappingNode {
		v.expected("a mapping of keys to values")
		return nil
	}
	c := collector{value: v, taken: map[string]bool{}, visited: map[*yaml.Node]bool{}}
	c.collect(v.node)
	return c.found
}

// collector flattens merges. It visits each mapping once, so anchors that merge
// themselves or each other many times over cost nothing.
type collector struct {
	value
	found   []entry
	taken   map[string]bool
	visited map[*yaml.Node]bool
}

func (c *collector) collect(n *yaml.Node) {
	if c.visited[n] {
		return
	}
	c.visited[n] = true
	var merges []*yaml.Node
	lines := map[string]int{}
	for pair := range slices.Chunk(n.Content, 2) {
		switch key := resolve(pair[0]); {
		case key.Kind != yaml.ScalarNode:
			c.note(key.Line, c.at, "a key must be plain text")
		case key.ShortTag() == "!!merge":
			merges = append(merges, resolve(pair[1]))
		case lines[key.Value] > 0:
			c.note(key.Line, c.at, fmt.Sprintf("the key %q is already given on line %d", key.Value, lines[key.Value]))
		default:
			lines[key.Value] = key.Line
			if !c.taken[key.Value] {
				c.taken[key.Value] = true
				c.found = append(c.found, entry{key: key, value: pair[1]})
			}
		}
	}
	for _, merged := range merges {
		c.merge(merged)
	}
}

func (c *collector) merge(n *yaml.Node) {
	sources := []*yaml.Node{n}
	if n.Kind == yaml.SequenceNode {
		sources = n.Content
	}
	for _, source := range sources {
		if source = resolve(source); source.Kind == yaml.MappingNode {
			c.collect(source)
		} else {
			c.note(source.Line, c.at, `"<<" takes a mapping, such as *defaults, or a list of them`)
		}
	}
}

// each reads a mapping whose keys are names of the user's choosing.
func (v value) each(read func(name string, v value)) {
	for _, e := range v.entries() {
		read(e.key.Value, v.value(v.at.key(e.key.Value), e.key.Line, e.value))
	}
}

// mapping is a mapping whose keys are fixed. They are known by being asked for.
type mapping struct {
	value
	found []entry
	known []string
}

// fields hands a mapping to read, then reports the keys that read did not ask for.
func (v value) fields(read func(m *mapping)) {
	m := &mapping{value: v, found: v.entries()}
	read(m)
	for _, e := range m.found {
		// As in Compose files, keys such as x-defaults are a home for anchors.
		if name := e.key.Value; !slices.Contains(m.known, name) && (v.at != "" || !strings.HasPrefix(name, "x-")) {
			m.unknown(e)
		}
	}
}

func (m *mapping) get(key string) value {
	m.known = append(m.known, key)
	for _, e := range m.found {
		if e.key.Value == key {
			return m.reader.value(m.at.key(key), e.key.Line, e.value)
		}
	}
	return value{reader: m.reader, at: m.at.key(key)}
}

// unknown reports a key. One without a value may be a torn-off piece of a
// password, as in {password: ab,cd}, and is not shown.
func (m *mapping) unknown(e entry) {
	name, _, glued := strings.Cut(e.key.Value, ":")
	meant := closest(name, m.known)
	message := fmt.Sprintf("unknown key %q%s", name, hint(name, m.known))
	switch {
	case glued && meant == name:
		message = fmt.Sprintf("put a space after the colon of %q", name)
	case m.node.Style&yaml.FlowStyle != 0 && isNull(e.value) && e.value.Value == "":
		message = "a key has no value; between { and }, put quotes around text that holds a comma"
	}
	m.note(e.key.Line, m.at, message)
	if _, present := m.spots[m.at.key(meant)]; meant != "" && !present {
		m.reported[m.at.key(meant)] = true // it is misspelled, not missing
	}
}
