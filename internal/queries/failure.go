package queries

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/sqltext"
)

// failure is what a client is told in place of rows.
type failure struct {
	status  int
	message string
}

func (f *failure) Error() string { return f.message }

func fail(status int, format string, args ...any) *failure {
	return &failure{status: status, message: fmt.Sprintf(format, args...)}
}

func badRequest(format string, args ...any) *failure {
	return fail(http.StatusBadRequest, format, args...)
}

func unavailable(format string, args ...any) *failure {
	return fail(http.StatusServiceUnavailable, format, args...)
}

// passing reports whether the failure says nothing about the query, and should end by itself.
func (f *failure) passing() bool { return f.status == http.StatusServiceUnavailable }

func (f *failure) json() []byte {
	body, _ := json.Marshal(map[string]string{"error": f.message}) // strings always encode
	return body
}

func (f *failure) write(w http.ResponseWriter) {
	if f.passing() {
		w.Header().Set("Retry-After", "2")
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(f.status)
	_, _ = w.Write(append(f.json(), '\n')) //nolint:gosec // JSON with markup escaped, and labelled so
}

// blameArgument returns a failure if the client's values caused err, and nil otherwise.
func (q *query) blameArgument(p *plan, args arguments, err error) *failure {
	pgErr, ok := errors.AsType[*pgconn.PgError](err)
	if !ok || database.IsTransient(err) || pgErr.Code == codeCanceled {
		return nil
	}
	// Of a value that its type refuses, the outermost context is "unnamed portal parameter $1".
	for line := range strings.Lines(pgErr.Where) {
		if i := p.mentioned(line); i >= 0 && strings.Contains(line, "portal") {
			return badRequest("parameter %s: %s", quote(p.names[i]), pgErr.Message)
		}
	}
	if !strings.HasPrefix(pgErr.Code, "22") || len(q.params) == 0 { // not a data exception
		return nil
	}
	for i, param := range q.statement.Params {
		name := q.paramAt(i)
		if strings.Contains(pgErr.Message, `"`+args[name]+`"`) ||
			pgErr.Code == codeBadLimit && q.follows(param, "limit") || pgErr.Code == codeBadOffset && q.follows(param, "offset") {
			return badRequest("parameter %s: %s", quote(name), pgErr.Message)
		}
	}
	reason := pgErr.Message
	if q.Public {
		reason = "SQLSTATE " + pgErr.Code // the message may quote stored data
	}
	return badRequest("the query fails with these values of %s: %s", strings.Join(q.params, ", "), reason)
}

func (q *query) follows(param sqltext.Param, keyword string) bool {
	return strings.HasSuffix(strings.ToLower(strings.TrimSpace(q.statement.Text[:param.Start])), keyword)
}

// explain turns the error of an execution into a failure, and logs a query that starts to fail.
func (s *Service) explain(q *query, err error) *failure {
	if f, ok := errors.AsType[*failure](err); ok {
		return f
	}
	if database.IsTransient(err) && !isCode(err, codeReadOnly) {
		s.log.Debug("a query found no database", "query", q.Name, "error", err)
		return unavailable("the database is not available; try again")
	}
	q.plan.Store(nil) // the tables may have changed under it
	reason := database.Message(err)
	if !q.failing.Swap(true) {
		s.log.Warn("a query is failing", "query", q.Name, "error", reason)
	}
	switch {
	case isCode(err, codeCanceled):
		return fail(http.StatusGatewayTimeout, "the query took longer than its time limit of %s", s.limits.time)
	case q.Public:
		return fail(http.StatusInternalServerError, "the query failed; the node's log says why")
	default:
		return fail(http.StatusInternalServerError, "the query failed: %s", reason)
	}
}
