package sqltext

import "slices"

// ControlsTransaction reports whether any statement of sql does. It reads as
// much of malformed SQL as it can.
func ControlsTransaction(sql string) bool {
	tokens, _ := scan(sql)
	groups, _ := group(sql, tokens)
	return slices.ContainsFunc(groups, func(tokens []token) bool {
		return Statement{tokens: tokens}.ControlsTransaction()
	})
}

// ControlsTransaction reports whether the statement begins, ends or reconfigures
// a transaction. Savepoints do not count: they leave the transaction open.
func (s Statement) ControlsTransaction() bool {
	switch first := s.at(0); {
	case first.is("rollback"):
		return !s.at(1).is("to") && !s.at(2).is("to")
	case first.is("prepare", "set"):
		return s.at(1).is("transaction")
	default:
		return first.is("begin", "start", "commit", "end", "abort")
	}
}

// Keyword returns the statement's first word in lower case, such as "insert".
func (s Statement) Keyword() string {
	i := 0
	for s.at(i).is("(") {
		i++
	}
	return s.sign(i)
}

// CopiesWithClient reports whether the statement is a COPY from or to the
// client, which would wait for data that never comes or send what nobody reads.
func (s Statement) CopiesWithClient() bool {
	if !s.at(0).is("copy") {
		return false
	}
	for i, t := range s.tokens {
		if t.is("stdin", "stdout") && s.at(i-1).is("from", "to") {
			return true
		}
	}
	return false
}

// Truncates returns the list of tables of a TRUNCATE, as written, or else "".
func (s Statement) Truncates() string {
	if !s.at(0).is("truncate") {
		return ""
	}
	first, last := 1, len(s.tokens)-1
	if s.at(first).is("table") {
		first++
	}
	if last > first && s.at(last).is("cascade", "restrict") && !s.at(last-1).is(",", ".") {
		last--
	}
	if s.at(last).is("identity") && s.at(last-1).is("restart", "continue") {
		last -= 2
	}
	if first > last {
		return ""
	}
	return s.Text[s.tokens[first].start:s.tokens[last].end]
}

// ColumnName returns the name that an identifier written without quotes stands for.
func ColumnName(identifier string) string { return foldCase(identifier) }
