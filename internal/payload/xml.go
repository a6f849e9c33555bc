package payload

import (
	"errors"
	"fmt"

	"github.com/processord/processord/internal/xmlscan"
)

// maxNodes bounds the elements and attributes of one payload, each of which costs
// far more memory while it is converted than it takes in the document.
const maxNodes = 250_000

// node is an element or an attribute.
type node struct {
	name string
	text []byte
	// members are the attributes and then the children, in document order.
	members []*node
	// sibling is the next member of the same name; repeat marks all but the first.
	sibling *node
	repeat  bool
	// hasChildren tells layout between elements from an element's own text.
	hasChildren bool
}

// xmlToJSON converts one or more elements to an object, by local names.
func xmlToJSON(markup []byte) ([]byte, error) {
	tree := treeBuilder{scan: xmlscan.New(markup)}
	var top node
	if err := tree.fill(&top); err != nil {
		return nil, err
	}
	if !top.hasChildren {
		return nil, errors.New("it holds no element")
	}
	return top.appendValue(make([]byte, 0, len(markup)+16)), nil
}

type treeBuilder struct {
	scan  *xmlscan.Scanner
	nodes int
}

// fill reads the inside of an element. The scanner bounds the recursion.
func (b *treeBuilder) fill(n *node) error {
	for {
		kind, err := b.scan.Next()
		switch {
		case err != nil || kind == xmlscan.End || kind == xmlscan.EOF:
			return err
		case kind == xmlscan.Text:
			n.text = append(n.text, b.scan.Text()...)
			continue
		}
		if b.nodes += 1 + len(b.scan.Attrs()); b.nodes > maxNodes {
			return fmt.Errorf("it has more than %d elements and attributes", maxNodes)
		}
		child := &node{name: string(b.scan.Name())}
		for _, attr := range b.scan.Attrs() {
			child.members = append(child.members, &node{name: "@" + string(attr.Name), text: append([]byte(nil), attr.Value...)})
		}
		n.members, n.hasChildren = append(n.members, child), true
		if err := b.fill(child); err != nil {
			return err
		}
	}
}

func (n *node) appendValue(buf []byte) []byte {
	if len(n.members) == 0 {
		return AppendString(buf, n.text)
	}
	n.chainRepeats()
	buf = append(buf, '{')
	for _, member := range n.members {
		if !member.repeat {
			buf = append(member.appendMember(buf), ',')
		}
	}
	if text := n.ownText(); len(text) > 0 {
		buf = append(AppendString(append(buf, `"#text":`...), text), ',')
	}
	buf[len(buf)-1] = '}'
	return buf
}

func (n *node) ownText() []byte {
	if n.hasChildren {
		return xmlscan.TrimSpace(n.text)
	}
	return n.text
}

func (n *node) chainRepeats() {
	last := make(map[string]*node)
	for _, member := range n.members {
		if previous := last[member.name]; previous != nil {
			previous.sibling, member.repeat = member, true
		}
		last[member.name] = member
	}
}

func (n *node) appendMember(buf []byte) []byte {
	buf = append(AppendString(buf, n.name), ':')
	if n.sibling == nil {
		return n.appendValue(buf)
	}
	buf = append(buf, '[')
	for item := n; item != nil; item = item.sibling {
		buf = append(item.appendValue(buf), ',')
	}
	buf[len(buf)-1] = ']'
	return buf
}
