package expr

import (
	"strings"

	"github.com/itchyny/gojq"
)

// The functions here find the fields that a piece of syntax may read when its
// input is the event's document. Whatever could pass the document on whole, or
// is not understood, reads all fields. So if a piece reads fewer, its output
// derives from those alone, and what is piped after it need not be looked at.

func queryFields(q *gojq.Query) Fields {
	switch {
	case q == nil:
		return 0
	case len(q.FuncDefs) > 0 || computesKeys(q.Patterns...):
		return AllFields
	case q.Term != nil:
		return termFields(q.Term)
	}
	switch q.Op {
	case gojq.OpPipe:
		if len(q.Patterns) > 0 { // "left as $x | right" gives both sides the same input
			return queryFields(q.Left) | queryFields(q.Right)
		}
		return queryFields(q.Left)
	case gojq.OpComma, gojq.OpAlt, gojq.OpAnd, gojq.OpOr,
		gojq.OpAdd, gojq.OpSub, gojq.OpMul, gojq.OpDiv, gojq.OpMod,
		gojq.OpEq, gojq.OpNe, gojq.OpGt, gojq.OpLt, gojq.OpGe, gojq.OpLe:
		return queryFields(q.Left) | queryFields(q.Right)
	default:
		return AllFields
	}
}

func termFields(t *gojq.Term) Fields {
	fields := headFields(t)
	for _, suffix := range t.SuffixList {
		// In .payload[.id], the index is computed from the term's own input.
		if index := suffix.Index; index != nil {
			fields |= stringFields(index.Str) | queryFields(index.Start) | queryFields(index.End)
		}
	}
	return fields
}

func headFields(t *gojq.Term) Fields {
	switch t.Type {
	case gojq.TermTypeNull, gojq.TermTypeTrue, gojq.TermTypeFalse, gojq.TermTypeNumber:
		return 0
	case gojq.TermTypeIndex:
		if name, ok := indexName(t.Index); ok {
			return FieldNamed(name)
		}
	case gojq.TermTypeFunc:
		if name := t.Func.Name; name == "empty" || name == "now" || strings.HasPrefix(name, "$") {
			return 0
		}
	case gojq.TermTypeString, gojq.TermTypeFormat:
		if t.Str != nil {
			return stringFields(t.Str)
		}
	case gojq.TermTypeObject:
		return objectFields(t.Object)
	case gojq.TermTypeArray:
		return queryFields(t.Array.Query)
	case gojq.TermTypeUnary:
		return termFields(t.Unary.Term)
	case gojq.TermTypeIf:
		return ifFields(t.If)
	case gojq.TermTypeTry:
		return queryFields(t.Try.Body) // the input of catch is the error
	case gojq.TermTypeQuery:
		return queryFields(t.Query)
	default:
	}
	return AllFields
}

func stringFields(s *gojq.String) Fields {
	var fields Fields
	if s != nil {
		for _, q := range s.Queries {
			fields |= queryFields(q)
		}
	}
	return fields
}

func objectFields(o *gojq.Object) Fields {
	var fields Fields
	for _, member := range o.KeyVals {
		switch {
		case member.Val != nil:
			fields |= stringFields(member.KeyString) | queryFields(member.KeyQuery) | queryFields(member.Val)
		case member.Key != "": // {id} is {id: .id}
			fields |= FieldNamed(member.Key)
		default:
			return AllFields
		}
	}
	return fields
}

func ifFields(branch *gojq.If) Fields {
	if branch.Else == nil { // the missing branch is "."
		return AllFields
	}
	fields := queryFields(branch.Cond) | queryFields(branch.Then) | queryFields(branch.Else)
	for _, elif := range branch.Elif {
		fields |= queryFields(elif.Cond) | queryFields(elif.Then)
	}
	return fields
}

// computesKeys reports whether a destructuring pattern may hold an expression.
func computesKeys(patterns ...*gojq.Pattern) bool {
	for _, pattern := range patterns {
		if pattern == nil {
			continue
		}
		if computesKeys(pattern.Array...) {
			return true
		}
		for _, member := range pattern.Object {
			if member.Key == "" || computesKeys(member.Val) {
				return true
			}
		}
	}
	return false
}
