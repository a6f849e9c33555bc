// Package sqltext owns the reading of users' SQL: where its statements end, and
// where its @ parameters stand. It knows the tokens of Postgres, not its grammar.
package sqltext

import (
	"strconv"
	"strings"
)

// Statement is one SQL statement.
type Statement struct {
	// Text runs from the first token to the last, without the semicolon.
	Text string
	// Line is where Text starts within the SQL, counted from 1.
	Line int
	// Params holds every occurrence of a parameter, in order.
	Params []Param

	tokens []token
}

// Param is one occurrence of @name or @name.path.
type Param struct {
	Name string
	// Path holds the steps after the name; .items[0] gives "items" and "0".
	Path []string
	// Start and End are byte offsets in the statement's Text.
	Start, End int
	// Call is the word, in lower case, before the parentheses in which the
	// parameter is a whole argument. It is empty anywhere else.
	Call string
	// Argument counts the arguments of Call before the parameter.
	Argument int
	// InSum is true beside a plus or before a minus, unless a cast follows.
	InSum bool
}

// Split returns the statements of sql, leaving out empty ones. Its error is an *Error.
func Split(sql string) ([]Statement, error) {
	tokens, err := scan(sql)
	if err != nil {
		return nil, err
	}
	groups, err := group(sql, tokens)
	if err != nil {
		return nil, err
	}
	statements := make([]Statement, len(groups))
	line, offset := 1, 0
	for i, tokens := range groups {
		line += strings.Count(sql[offset:tokens[0].start], "\n")
		offset = tokens[0].start
		statements[i] = newStatement(sql, tokens, line)
	}
	return statements, nil
}

// group cuts tokens at the semicolons that end a statement. Those in parentheses
// (CREATE RULE) and in the body of a BEGIN ATOMIC function do not. With an
// error it still returns every group.
func group(sql string, tokens []token) (groups [][]token, err error) {
	var open []token
	start, blocks := 0, 0
	for i, t := range tokens {
		switch {
		case t.is("("):
			open = append(open, t)
		case t.is(")") && len(open) == 0:
			err = errorAt(sql, t.start, "a closing parenthesis has no opening one")
		case t.is(")"):
			open = open[:len(open)-1]
		case len(open) > 0, i > 0 && tokens[i-1].is(".", "as"): // there a keyword is only a name
		case t.is("atomic") && tokens[start].is("create") && tokens[i-1].is("begin"), t.is("case") && blocks > 0:
			blocks++
		case t.is("end") && blocks > 0:
			blocks--
		}
		if t.is(";") && len(open) == 0 && blocks == 0 {
			if i > start {
				groups = append(groups, tokens[start:i])
			}
			start = i + 1
		}
	}
	if start < len(tokens) {
		groups = append(groups, tokens[start:])
	}
	if len(open) > 0 {
		err = errorAt(sql, open[0].start, "a parenthesis is never closed")
	}
	return groups, err
}

func newStatement(sql string, tokens []token, line int) Statement {
	offset := tokens[0].start
	s := Statement{Text: sql[offset:tokens[len(tokens)-1].end], Line: line, tokens: tokens}
	calls := []Param{{}}
	for i := range tokens {
		t := &tokens[i]
		t.start, t.end = t.start-offset, t.end-offset
		switch call := &calls[len(calls)-1]; {
		case t.is("("):
			calls = append(calls, Param{Call: s.sign(i - 1)})
		case t.is("["):
			calls = append(calls, Param{})
		case t.is(")", "]") && len(calls) > 1:
			calls = calls[:len(calls)-1]
		case t.is(","):
			call.Argument++
		case t.kind == parameter:
			p := Param{Name: t.text, Path: t.path, Start: t.start, End: t.end}
			p.InSum = s.at(i+1).is("+", "-") || s.at(i-1).is("+") && !s.at(i+1).is(":")
			if call.Call != "" && s.at(i-1).is("(", ",") && s.at(i+1).is(")", ",") {
				p.Call, p.Argument = call.Call, call.Argument
			}
			s.Params = append(s.Params, p)
		}
	}
	return s
}

// at returns token i, or a literal where there is none.
func (s Statement) at(i int) token {
	if i < 0 || i >= len(s.tokens) {
		return token{kind: literal}
	}
	return s.tokens[i]
}

// sign returns the text of token i if that is a keyword or sign.
func (s Statement) sign(i int) string {
	if t := s.at(i); t.is(t.text) {
		return t.text
	}
	return ""
}

// Uses reports whether the statement has a parameter of that name.
func (s Statement) Uses(name string) bool {
	for _, p := range s.Params {
		if p.Name == name {
			return true
		}
	}
	return false
}

// LineOf returns the line of the SQL on which a parameter stands.
func (s Statement) LineOf(p Param) int { return s.Line + strings.Count(s.Text[:p.Start], "\n") }

// Positional returns the statement's first parameter of the form $1, or "".
func (s Statement) Positional() string {
	for _, t := range s.tokens {
		if t.kind == positional {
			return t.text
		}
	}
	return ""
}

// Rewrite returns the text with Params[i] replaced by replace(i).
func (s Statement) Rewrite(replace func(i int) string) string {
	var b strings.Builder
	done := 0
	for i, p := range s.Params {
		b.WriteString(s.Text[done:p.Start])
		if p.Start > 0 && isWordPart(s.Text[p.Start-1]) {
			b.WriteByte(' ') // LIMIT$1 would be one word
		}
		b.WriteString(replace(i))
		if done = p.End; done < len(s.Text) && isWordPart(s.Text[done]) {
			b.WriteByte(' ')
		}
	}
	b.WriteString(s.Text[done:])
	return b.String()
}

// Numbered returns the text with Params[0] replaced by $1, and so on. A name that
// occurs twice gets two numbers, so Postgres infers each type where it stands.
func (s Statement) Numbered() string {
	return s.Rewrite(func(i int) string { return "$" + strconv.Itoa(i+1) })
}
