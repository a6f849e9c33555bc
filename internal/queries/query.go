package queries

import (
	"errors"
	"maps"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"unicode/utf8"

	"golang.org/x/sync/semaphore"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/sqltext"
)

// maxQueryString bounds the arguments, which are kept as long as a subscription lasts.
const maxQueryString = 16 << 10

// query is one entry of the configuration.
type query struct {
	config.Query
	statement sqltext.Statement
	// params holds each parameter's name once, in order of appearance.
	params []string
	// turns keeps many variants of one query from queueing ahead of all other visitors.
	turns *semaphore.Weighted

	plan    atomic.Pointer[plan] // nil until Postgres has accepted the statement
	failing atomic.Bool
}

func newQuery(name string, settings *config.Query) (*query, error) {
	statements, err := sqltext.Split(settings.SQL)
	if err != nil {
		return nil, err
	}
	if len(statements) != 1 {
		return nil, errors.New("a query is one statement")
	}
	q := &query{Query: *settings, statement: statements[0]}
	q.Name = name
	for i := range q.statement.Params {
		if param := q.paramAt(i); !slices.Contains(q.params, param) {
			q.params = append(q.params, param)
		}
	}
	return q, nil
}

// paramAt returns the name of the statement's ith parameter, as a URL gives it.
func (q *query) paramAt(i int) string {
	p := q.statement.Params[i]
	return strings.Join(append([]string{p.Name}, p.Path...), ".")
}

// arguments holds a value for each parameter of a query.
type arguments map[string]string

// arguments reads a URL's query string.
func (q *query) arguments(raw string) (arguments, *failure) {
	if len(raw) > maxQueryString {
		return nil, badRequest("the parameters take more than %d bytes", maxQueryString)
	}
	given, err := url.ParseQuery(raw)
	if err != nil {
		return nil, malformed(raw, err)
	}
	args := arguments{}
	var problems []string
	for _, name := range q.params {
		switch values := given[name]; {
		case len(values) == 0:
			problems = append(problems, "parameter "+quote(name)+" is missing")
		case len(values) > 1:
			problems = append(problems, "parameter "+quote(name)+" is given more than once")
		case !utf8.ValidString(values[0]) || strings.ContainsRune(values[0], 0):
			problems = append(problems, "parameter "+quote(name)+" must be UTF-8 text without NUL")
		default:
			args[name] = values[0]
		}
	}
	for _, name := range slices.Sorted(maps.Keys(given)) {
		// Clients defeat caches with such names as _.
		if !slices.Contains(q.params, name) && !strings.HasPrefix(name, "_") {
			problems = append(problems, "parameter "+quote(name)+" is unknown")
		}
	}
	if len(problems) > 0 {
		return nil, badRequest("%s; %s", strings.Join(problems, "; "), q.usage())
	}
	return args, nil
}

func malformed(raw string, err error) *failure {
	for pair := range strings.SplitSeq(raw, "&") {
		if _, err := url.ParseQuery(pair); err != nil {
			name, _, _ := strings.Cut(pair, "=")
			return badRequest("parameter %s is not percent-encoded: %v", quote(name), err)
		}
	}
	return badRequest("the parameters cannot be read: %v", err)
}

func (q *query) usage() string {
	if len(q.params) == 0 {
		return "the query takes no parameters"
	}
	return "the query takes " + strings.Join(q.params, ", ")
}

// key is equal for exactly those clients that ask the same. No value holds a NUL.
func (q *query) key(args arguments) string {
	parts := []string{q.Name}
	for _, name := range q.params {
		parts = append(parts, args[name])
	}
	return strings.Join(parts, "\x00")
}

func quote(name string) string { return "'" + name + "'" }
