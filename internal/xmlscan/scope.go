package xmlscan

// scope holds the namespace declarations in force. A lookup takes constant time
// however many there are.
type scope struct {
	bindings []binding
	// unprefixed is the default namespace, which is all that most pages use.
	unprefixed string
	prefixed   map[string]string
}

// binding is a declaration, with what it hides until its element ends.
type binding struct {
	prefix, hidden string
	hides          bool
}

func (c *scope) bind(prefix, space string) {
	if prefix == "" {
		c.bindings = append(c.bindings, binding{hidden: c.unprefixed})
		c.unprefixed = space
		return
	}
	if c.prefixed == nil {
		c.prefixed = map[string]string{}
	}
	hidden, hides := c.prefixed[prefix]
	c.bindings = append(c.bindings, binding{prefix: prefix, hidden: hidden, hides: hides})
	c.prefixed[prefix] = space
}

// unwind undoes all but the first n bindings.
func (c *scope) unwind(n int) {
	for i := len(c.bindings) - 1; i >= n; i-- {
		switch b := c.bindings[i]; {
		case b.prefix == "":
			c.unprefixed = b.hidden
		case b.hides:
			c.prefixed[b.prefix] = b.hidden
		default:
			delete(c.prefixed, b.prefix)
		}
	}
	c.bindings = c.bindings[:n]
}

func (c *scope) lookup(prefix []byte) string {
	if len(prefix) == 0 {
		return c.unprefixed
	}
	if space, ok := c.prefixed[string(prefix)]; ok {
		return space
	}
	return string(prefix)
}

// Prefix returns the prefix of the innermost open element.
func (s *Scanner) Prefix() []byte {
	prefix, _ := splitName(s.open[len(s.open)-1].tag)
	return prefix
}

// Declared returns the namespace that a prefix has within the innermost open
// element, or "". The empty prefix stands for the default namespace.
func (s *Scanner) Declared(prefix string) string {
	if prefix == "" {
		return s.scope.unprefixed
	}
	return s.scope.prefixed[prefix]
}

// Declarations returns the prefixes that the innermost open element declares.
func (s *Scanner) Declarations() []string {
	var prefixes []string
	for _, b := range s.scope.bindings[s.open[len(s.open)-1].bindings:] {
		prefixes = append(prefixes, b.prefix)
	}
	return prefixes
}
