package config

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/processord/processord/internal/sqltext"
)

// The parameters of SQL that are not values of one event.
const (
	ParamEvents       = "events"
	ParamFromPosition = "from_position"
)

var (
	eventParams = []string{"id", "stream", "position", "type", "aggregate", "time", "content_type", "replay", "payload", "metadata", "body"}
	paramName   = regexp.MustCompile(`^[\pL_][\pL\pN_]*$`)
)

// addInSQL reports a mistake on a line of the SQL at a place.
func (r *report) addInSQL(at place, line int, format string, args ...any) {
	r.addAt(r.lineWithin(at, line), at, fmt.Sprintf(format, args...))
}

// statements splits SQL, and reports what cannot run inside our transaction.
func (r *report) statements(at place, sql string) (statements []sqltext.Statement, ok bool) {
	statements, err := sqltext.Split(sql)
	if malformed, failed := errors.AsType[*sqltext.Error](err); failed {
		r.addInSQL(at, malformed.Line, "%s", malformed.Message)
		return nil, false
	}
	for _, s := range statements {
		switch {
		case s.ControlsTransaction():
			r.addInSQL(at, s.Line, "%s controls the transaction, which processord begins and ends itself; remove the statement", strings.ToUpper(s.Keyword()))
		case s.CopiesWithClient():
			r.addInSQL(at, s.Line, "COPY has no standard input or output here; use INSERT or SELECT")
		}
	}
	return statements, true
}

func (r *report) namedParamsOnly(at place, s sqltext.Statement) {
	if number := s.Positional(); number != "" {
		r.addInSQL(at, s.Line, "%s has no value; parameters are written with @ and a name", r.quote(at, number))
	}
}

func (r *report) setupSQL(at place, sql string) {
	statements, _ := r.statements(at, sql)
	for _, s := range statements {
		for _, p := range s.Params {
			r.addInSQL(at, s.LineOf(p), "setup has no parameters, so %s has no value; put a space after an @ that is an operator", r.quote(at, "@"+p.Name))
		}
	}
}

func (r *report) resetSQL(at place, sql string) {
	statements, _ := r.statements(at, sql)
	for _, s := range statements {
		for _, p := range s.Params {
			if p.Name != ParamFromPosition || len(p.Path) > 0 {
				r.addInSQL(at, s.LineOf(p), "unknown parameter %s; on_reset has only @%s", r.quote(at, s.Text[p.Start:p.End]), ParamFromPosition)
			}
		}
		if s.Keyword() != "create" { // a function's body numbers its own arguments
			r.namedParamsOnly(at, s)
		}
	}
}

func (r *report) querySQL(at place, sql string) {
	statements, ok := r.statements(at, sql)
	switch {
	case !ok:
	case len(statements) == 0:
		r.add(at, "is missing")
	case len(statements) > 1:
		r.addInSQL(at, statements[1].Line, "a query is one statement")
	default:
		r.namedParamsOnly(at, statements[0])
	}
}

// params checks the names of a handler's own parameters. They are columns of
// @events too, where Postgres ignores case.
func (r *report) params(at place, h *Handler) {
	seen := map[string]string{}
	for _, name := range sortedKeys(h.Params) {
		item, folded := at.key(name), strings.ToLower(name)
		switch {
		case !paramName.MatchString(name) || len(name) > maxIdentifier:
			r.add(item, `a parameter's name is 1 to %d letters, digits or "_", and does not start with a digit`, maxIdentifier)
		case folded == ParamEvents || slices.Contains(eventParams, folded):
			r.add(item, "@%s is built in; choose another name", folded)
		case seen[folded] != "":
			r.add(item, "differs from %s only in case; choose another name", seen[folded])
		case h.Params[name] == nil:
			r.add(item, "has no expression")
		}
		seen[folded] = name
		r.overEvent(item, h.Params[name])
	}
}

func (r *report) handlerSQL(handler place, h *Handler) {
	at := handler.key("sql")
	statements, ok := r.statements(at, h.SQL)
	if ok && len(statements) == 0 {
		r.add(at, "holds no statement")
	}
	for _, s := range statements {
		r.namedParamsOnly(at, s)
		for _, p := range s.Params {
			if problem := paramProblem(s, p, h); problem != "" && !r.isExcused(handler.key("params")) {
				r.addInSQL(at, s.LineOf(p), problem, r.quote(at, "@"+p.Name))
			}
		}
	}
}

// paramProblem returns what is wrong with a parameter, as a format for its name, or "".
func paramProblem(s sqltext.Statement, p sqltext.Param, h *Handler) string {
	_, own := h.Params[p.Name]
	switch known := slices.Concat(eventParams, []string{ParamEvents}, sortedKeys(h.Params)); {
	case !slices.Contains(known, p.Name):
		if meant := closest(p.Name, known); paramName.MatchString(meant) {
			return "unknown parameter %s; did you mean @" + meant + "?"
		}
		return "unknown parameter %s; write @payload.NAME for a field of the payload, or define it under params"
	case len(p.Path) > 0 && !own && p.Name != "payload" && p.Name != "metadata":
		return "%s has no fields; only @payload, @metadata and params can be followed by a path"
	case p.Name != ParamEvents && s.Uses(ParamEvents):
		return "%s belongs to one event, but a statement with @events runs once per batch; use a column of @events"
	default:
		return ""
	}
}
