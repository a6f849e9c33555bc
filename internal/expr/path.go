package expr

import (
	"bytes"
	"strconv"
	"strings"
	"unsafe"

	"github.com/itchyny/gojq"
	"github.com/tidwall/gjson"
)

// plainPath returns the names of an expression such as .a."b c"["d"], none for
// ".", and nil for any other expression.
func plainPath(q *gojq.Query) []string {
	if q.Term == nil || len(q.FuncDefs) > 0 {
		return nil
	}
	if q.Term.Type == gojq.TermTypeIdentity && len(q.Term.SuffixList) == 0 {
		return []string{}
	}
	first, ok := indexName(q.Term.Index)
	if !ok {
		return nil
	}
	path := []string{first}
	for _, suffix := range q.Term.SuffixList {
		name, ok := indexName(suffix.Index)
		if !ok || suffix.Iter || suffix.Optional {
			return nil
		}
		path = append(path, name)
	}
	return path
}

// indexName returns the name in .name, ."name" or .["name"].
func indexName(index *gojq.Index) (string, bool) {
	if index == nil || index.IsSlice {
		return "", false
	}
	if index.Name != "" {
		return index.Name, true
	}
	literal := index.Str
	if q := index.Start; q != nil && q.Term != nil && q.Term.Type == gojq.TermTypeString && len(q.Term.SuffixList) == 0 {
		literal = q.Term.Str
	}
	if literal == nil || literal.Queries != nil {
		return "", false
	}
	return literal.Str, true
}

// follow walks names as jq does, without decoding. It gives up where jq would
// fail, and leaves the wording of that failure to jq.
func (v Value) follow(path []string) (Value, bool) {
	for _, name := range path {
		if v.IsNull() {
			break
		}
		if v.first() != '{' {
			return Value{}, false
		}
		v = Value{raw: member(v.raw, name)}
	}
	return v, true
}

// Lookup follows a path into valid JSON, and reports whether it leads anywhere.
// A step names a member of an object, or counts from 0 in an array.
func Lookup(raw []byte, path []string) (Value, bool) {
	v := FromJSON(raw)
	for _, step := range path {
		switch v.first() {
		case '{':
			v = Value{raw: member(v.raw, step)}
		case '[':
			v = Value{raw: element(v.raw, step)}
		default:
			v = Value{}
		}
		if v.raw == nil {
			return Value{}, false
		}
	}
	return v, true
}

// member returns the last member of that name, as jq and jsonb do; gjson.Get
// would return the first.
func member(object []byte, name string) (found []byte) {
	// Without escapes, a name that does not come up again after its first member has no other.
	if isWord(name) && bytes.IndexByte(object, '\\') < 0 {
		first := gjson.Get(borrow(object), name)
		if !first.Exists() {
			return nil
		}
		if !strings.Contains(borrow(object[first.Index+len(first.Raw):]), name) {
			return slice(object, first)
		}
	}
	parse(object).ForEach(func(key, value gjson.Result) bool {
		if key.Str == name {
			found = slice(object, value)
		}
		return true
	})
	return found
}

func element(array []byte, step string) (found []byte) {
	index, err := strconv.Atoi(step)
	if err != nil {
		return nil
	}
	parse(array).ForEach(func(key, value gjson.Result) bool {
		if int(key.Num) == index {
			found = slice(array, value)
		}
		return found == nil
	})
	return found
}

// isWord reports whether a name means only itself in gjson's path syntax.
func isWord(name string) bool {
	for _, c := range []byte(name) {
		if c != '_' && (c|0x20 < 'a' || c|0x20 > 'z') && (c < '0' || c > '9') {
			return false
		}
	}
	return name != ""
}

func parse(raw []byte) gjson.Result { return gjson.Parse(borrow(raw)) }

// borrow spares gjson a copy. That is safe because events are never written to.
func borrow(raw []byte) string {
	return unsafe.String(unsafe.SliceData(raw), len(raw)) //nolint:gosec // see above
}

// slice returns the part of raw that value was parsed from, with no room to append to.
func slice(raw []byte, value gjson.Result) []byte {
	end := value.Index + len(value.Raw)
	return raw[value.Index:end:end]
}
