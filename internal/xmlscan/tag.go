package xmlscan

import "bytes"

// Attr is an attribute. Prefix is empty for one in no namespace.
type Attr struct {
	Prefix, Name, Value []byte
}

// nameByte tells the bytes that a name may hold. All beyond ASCII are accepted.
var nameByte = func() (table [256]bool) {
	for c := range table {
		letter := 'a' <= c|0x20 && c|0x20 <= 'z'
		table[c] = letter || '0' <= c && c <= '9' || c >= 0x80 || c == '_' || c == ':' || c == '-' || c == '.'
	}
	return table
}()

// readName never returns at the end of the data: a tag always goes on after a name.
func (s *Scanner) readName() ([]byte, error) {
	rest := s.data[s.pos:]
	for i, c := range rest {
		if nameByte[c] {
			continue
		}
		if i == 0 || rest[0] <= '9' {
			return nil, s.errorf("a malformed tag, or a < that is not written as &lt;")
		}
		s.pos += i
		return rest[:i], nil
	}
	return nil, ErrCutOff
}

// peek skips white space and returns the byte after it.
func (s *Scanner) peek() (byte, error) {
	for ; s.pos < len(s.data); s.pos++ {
		if c := s.data[s.pos]; !isSpace(c) {
			return c, nil
		}
	}
	return 0, ErrCutOff
}

// expect consumes white space and then the byte want.
func (s *Scanner) expect(want byte, tag []byte) error {
	c, err := s.peek()
	if err != nil {
		return err
	}
	if c != want {
		return s.errorf("%q is missing in the tag %.60q", want, tag)
	}
	s.pos++
	return nil
}

func splitName(name []byte) (prefix, local []byte) {
	if i := bytes.IndexByte(name, ':'); i > 0 && i < len(name)-1 {
		return name[:i], name[i+1:]
	}
	return nil, name
}

func (s *Scanner) startTag() error {
	s.pos++
	tag, err := s.readName()
	if err != nil {
		return err
	}
	if len(s.open) == MaxDepth {
		return s.errorf("elements nest past the greatest depth that is read, %d", MaxDepth)
	}
	s.open = append(s.open, element{tag: tag, bindings: len(s.scope.bindings)})
	s.attrs, s.scratch = s.attrs[:0], s.scratch[:0]
	if err := s.attributes(tag); err != nil {
		return err
	}
	prefix, local := splitName(tag)
	s.name, s.space = local, s.scope.lookup(prefix)
	return nil
}

// attributes reads up to the end of a start tag.
func (s *Scanner) attributes(tag []byte) error {
	for {
		c, err := s.peek()
		switch {
		case err != nil:
			return err
		case c == '>':
			s.pos++
			return nil
		case c == '/':
			s.pos++
			s.selfClosed = true
			if s.pos < len(s.data) && isSpace(s.data[s.pos]) {
				return s.errorf("'>' is missing after the / in the tag %.60q", tag)
			}
			return s.expect('>', tag)
		case len(s.attrs) == maxAttributes:
			return s.errorf("the tag %.60q has more than %d attributes", tag, maxAttributes)
		case len(s.scope.bindings) == maxBindings:
			return s.errorf("more than %d namespace declarations are in force", maxBindings)
		}
		if err := s.attribute(tag); err != nil {
			return err
		}
	}
}

func (s *Scanner) attribute(tag []byte) error {
	name, err := s.readName()
	if err != nil {
		return err
	}
	if err := s.expect('=', tag); err != nil {
		return err
	}
	value, err := s.attributeValue(tag)
	if err != nil {
		return err
	}
	switch prefix, local := splitName(name); {
	case string(name) == "xmlns":
		s.scope.bind("", string(value))
	case string(prefix) == "xmlns":
		s.scope.bind(string(local), string(value))
	default:
		s.attrs = append(s.attrs, Attr{Prefix: prefix, Name: local, Value: value})
	}
	return nil
}

func (s *Scanner) attributeValue(tag []byte) ([]byte, error) {
	quote, err := s.peek()
	if err != nil {
		return nil, err
	}
	if quote != '"' && quote != '\'' {
		return nil, s.errorf("an attribute of the tag %.60q has no quotes", tag)
	}
	raw, _, closed := bytes.Cut(s.data[s.pos+1:], []byte{quote})
	if !closed {
		return nil, ErrCutOff
	}
	if bytes.IndexByte(raw, '<') >= 0 {
		return nil, s.errorf("an attribute of the tag %.60q holds a < that is not written as &lt;", tag)
	}
	s.pos += len(raw) + 2
	return s.unescape(raw)
}

func (s *Scanner) endTag() error {
	s.pos += len("</")
	tag, err := s.readName()
	if err != nil {
		return err
	}
	if err := s.expect('>', tag); err != nil {
		return err
	}
	if len(s.open) == 0 {
		return s.errorf("</%.60s> closes nothing", tag)
	}
	if open := s.open[len(s.open)-1].tag; !bytes.Equal(tag, open) {
		return s.errorf("<%.60s> is closed by </%.60s>", open, tag)
	}
	s.pop()
	return nil
}
