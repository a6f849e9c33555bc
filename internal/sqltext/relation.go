package sqltext

import "slices"

// afterRelation holds the keywords that may follow a table in a FROM clause.
// Any other name in that place is the table's alias.
var afterRelation = []string{
	"where", "group", "having", "window", "order", "limit", "offset", "fetch", "for",
	"union", "intersect", "except", "returning", "with",
	"on", "using", "join", "inner", "left", "right", "full", "cross", "natural",
}

// NeedsAlias reports whether Params[i] stands as a table in a FROM clause and
// has no alias. Postgres 15 refuses a subquery without one.
func (s Statement) NeedsAlias(i int) bool {
	at := s.tokenOf(s.Params[i])
	return s.inFrom(at) && s.aliasOf(at) < 0
}

// UsedColumns returns those of columns that the statement may read from
// Params[i], which stands for a table. It may return too many, never too few.
// A table without an alias is taken to have the parameter's name.
func (s Statement) UsedColumns(i int, columns []string) []string {
	if s.readsWholeRows(s.tokenOf(s.Params[i]), columns) {
		return columns
	}
	return slices.DeleteFunc(slices.Clone(columns), func(column string) bool {
		return !slices.ContainsFunc(s.tokens, func(t token) bool { return t.isName() && t.text == column })
	})
}

// readsWholeRows reports whether the statement may use columns of the table at
// token at without naming them.
func (s Statement) readsWholeRows(at int, columns []string) bool {
	declared := s.aliasOf(at)
	name := s.at(at).text
	if declared >= 0 {
		name = s.at(declared).text
	}
	renamesColumns := declared >= 0 && s.at(declared+1).is("(")
	if !s.inFrom(at) || s.inNestedJoin(at) || renamesColumns {
		return true
	}
	for i, t := range s.tokens {
		if t.is("natural") || s.isWildcard(i) {
			return true
		}
		// The alias names the row unless a column follows; e.to_jsonb is to_jsonb(e).
		if t.isName() && t.text == name && i != declared && !s.at(i-1).is(".") {
			if !s.at(i+1).is(".") || !slices.Contains(columns, s.at(i+2).text) {
				return true
			}
		}
	}
	return false
}

// isWildcard tells the star of a select list from those of count(*) and a * b.
func (s Statement) isWildcard(i int) bool {
	if !s.at(i).is("*") || s.at(i-1).is("(") {
		return false
	}
	return s.at(i-1).is(".") || i == len(s.tokens)-1 || s.at(i+1).is(",", ")", "from", "into")
}

func (s Statement) tokenOf(p Param) int {
	return slices.IndexFunc(s.tokens, func(t token) bool { return t.start == p.Start })
}

func (s Statement) inFrom(at int) bool {
	startsJoin := s.at(at-1).is("(") && !s.at(at+1).is(")", "union", "intersect", "except", "order", "limit")
	return startsJoin || s.at(at-1).is("from", "join", "using", "lateral", ",")
}

// aliasOf returns the index of the alias of the table at token at, or -1.
func (s Statement) aliasOf(at int) int {
	switch next := s.at(at + 1); {
	case next.is("as"):
		return at + 2
	case next.isName() && !next.is(afterRelation...):
		return at + 1
	default:
		return -1
	}
}

// inNestedJoin reports whether token at lies in parentheses that hold no query.
// Such a join can take an alias of its own, and be read whole through that.
func (s Statement) inNestedJoin(at int) bool {
	for i, depth := at, 0; i >= 0; i-- {
		switch t := s.tokens[i]; {
		case t.is(")"):
			depth++
		case t.is("(") && depth > 0:
			depth--
		case t.is("("):
			return !s.at(i+1).is("select", "with", "insert", "update", "delete", "merge")
		}
	}
	return false
}
