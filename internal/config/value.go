package config

import (
	"strings"

	"go.yaml.in/yaml/v4"
)

// reader turns YAML nodes into a Config. It checks the shape of each value and
// leaves the meaning to Validate. After a mistake it goes on with the default.
type reader struct {
	*report
	options Options
}

// value is what the file holds at one place. Reading a value that is absent
// changes nothing.
type value struct {
	*reader
	at place
	// node is nil for a key that the file leaves out. It is never an alias.
	node *yaml.Node
}

// value records that n stands at a place whose key is on the given line.
func (r *reader) value(at place, line int, n *yaml.Node) value {
	n = resolve(n)
	if n.Kind == yaml.ScalarNode && n.Value != "" {
		line = n.Line
	}
	r.spots[at] = spot{line: line, block: n.Style&yaml.LiteralStyle != 0}
	if n.Style&yaml.TaggedStyle != 0 && !strings.HasPrefix(n.ShortTag(), "!!") {
		r.add(at, `YAML reads a value that starts with "!" as a tag; put quotes around text, and write ${NAME} for a variable`)
		n = nil
	}
	return value{reader: r, at: at, node: n}
}

func resolve(n *yaml.Node) *yaml.Node {
	for n.Kind == yaml.AliasNode {
		n = n.Alias
	}
	return n
}

// given reports whether the key is there. A null that is spelled out counts as
// absent, which lets a mapping drop a key that it merged in.
func (v value) given() bool { return v.node != nil && (!isNull(v.node) || v.node.Value == "") }

func (v value) is(kind yaml.Kind) bool { return v.given() && v.node.Kind == kind && !isNull(v.node) }

func (v value) fail(format string, args ...any) { v.add(v.at, format, args...) }

// expected reports a value of the wrong kind, without showing it.
func (v value) expected(what string) {
	switch {
	case isNull(v.node):
		v.fail("has no value; expected %s", what)
	case v.node.Kind == yaml.MappingNode:
		v.fail("expected %s, found a mapping", what)
	case v.node.Kind == yaml.SequenceNode:
		v.fail("expected %s, found a list", what)
	default:
		v.fail("expected %s, found a single value", what)
	}
}

// items returns the members of a list.
func (v value) items() []value {
	if !v.given() || isNull(v.node) {
		return nil
	}
	if v.node.Kind != yaml.SequenceNode {
		v.expected(`a list, with "- " before each item`)
		return nil
	}
	items := make([]value, len(v.node.Content))
	for i, n := range v.node.Content {
		items[i] = v.value(v.at.index(i), n.Line, n)
	}
	return items
}

// texts reads a list of text. A single value is a list of one.
func (v value) texts(dst *[]string) {
	items := []value{v}
	if v.is(yaml.SequenceNode) {
		items = v.items()
	} else if v.is(yaml.ScalarNode) {
		items[0] = v.value(v.at.index(0), v.node.Line, v.node)
	} else {
		if v.given() {
			v.expected("a list")
		}
		return
	}
	*dst = make([]string, len(items))
	for i, item := range items {
		item.word(&(*dst)[i])
	}
}
