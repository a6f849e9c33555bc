package queries

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/processord/processord/internal/database"
)

// SQLSTATEs that decide how a statement is planned or its failure reported.
const (
	codeIndeterminateType = "42P18"
	codeGrouping          = "42803"
	codeNotInSelectList   = "42P10"
	codeCanceled          = "57014"
	codeReadOnly          = "25006"
	codeBadLimit          = "2201W"
	codeBadOffset         = "2201X"
)

var numberedParam = regexp.MustCompile(`\$(\d+)`)

// plan is a query in a form that Postgres accepts.
type plan struct {
	sql   string
	names []string // of $1, $2 and so on
	types []uint32 // 0 leaves a type to Postgres
}

// Check asks Postgres whether it accepts every query, and runs none. It works
// inside a transaction, which it leaves usable, or outside one.
func (s *Service) Check(ctx context.Context, conn *pgconn.PgConn) (err error) {
	if conn.TxStatus() == 'I' {
		if err := conn.Exec(ctx, "BEGIN READ ONLY").Close(); err != nil {
			return err
		}
		defer func() { err = errors.Join(err, conn.Exec(ctx, "ROLLBACK").Close()) }()
	}
	var mistakes []error
	for _, q := range s.queries {
		if _, err := q.prepare(ctx, conn, s.limits); err != nil {
			mistakes = append(mistakes, fmt.Errorf("query %s: %s", q.Name, database.Message(err)))
		}
	}
	return errors.Join(mistakes...)
}

// prepare needs an open transaction.
func (q *query) prepare(ctx context.Context, conn *pgconn.PgConn, l limits) (*plan, error) {
	p := q.numberEach()
	described, err := p.infer(ctx, conn)
	if code := database.Code(err); code == codeGrouping || code == codeNotInSelectList {
		// An expression in GROUP BY or ORDER BY matches the one selected only if their numbers do.
		p = q.numberByName()
		described, err = p.infer(ctx, conn)
	}
	if err != nil {
		return nil, err
	}
	if name := repeatedColumn(described.Fields); name != "" {
		return nil, &mistake{fmt.Sprintf("two columns are named %s, and a JSON object can hold only one; rename one with AS", quote(name))}
	}
	// Postgres writes the JSON, so numbers stay exact and every type has a form.
	// A row too large to hold comes as NULL.
	p.sql = fmt.Sprintf("SELECT CASE WHEN octet_length(line) <= %d THEN line END "+
		"FROM (SELECT row_to_json(result.*)::text AS line FROM (\n%s\n) result LIMIT %d) lines", l.bytes, p.sql, l.rows+1)
	if _, err = p.describe(ctx, conn); isCode(err, "42601", "0A000") {
		return nil, &mistake{"a query is read-only: it must be a SELECT, VALUES or TABLE statement that changes nothing"}
	}
	return p, err
}

// numberEach lets Postgres infer the type of each occurrence from where it stands.
func (q *query) numberEach() *plan {
	p := &plan{sql: q.statement.Numbered(), types: make([]uint32, len(q.statement.Params))}
	for i := range q.statement.Params {
		p.names = append(p.names, q.paramAt(i))
	}
	return p
}

func (q *query) numberByName() *plan {
	sql := q.statement.Rewrite(func(i int) string { return "$" + strconv.Itoa(slices.Index(q.params, q.paramAt(i))+1) })
	return &plan{sql: sql, names: q.params, types: make([]uint32, len(q.params))}
}

// infer makes text of each parameter whose place says nothing of its type.
func (p *plan) infer(ctx context.Context, conn *pgconn.PgConn) (*pgconn.StatementDescription, error) {
	for {
		described, err := p.describe(ctx, conn)
		if database.Code(err) != codeIndeterminateType {
			return described, err
		}
		i := p.mentioned(database.Message(err))
		if i < 0 || p.types[i] != 0 {
			return nil, err
		}
		p.types[i] = pgtype.TextOID
	}
}

func (p *plan) describe(ctx context.Context, conn *pgconn.PgConn) (*pgconn.StatementDescription, error) {
	if err := conn.Exec(ctx, "SAVEPOINT described").Close(); err != nil {
		return nil, err
	}
	described, err := conn.Prepare(ctx, "", p.sql, p.types)
	if undo := conn.Exec(ctx, "ROLLBACK TO described; RELEASE described").Close(); undo != nil && err == nil {
		return nil, undo
	}
	return described, err
}

// mentioned returns the index of the first parameter that a message of Postgres names, or -1.
func (p *plan) mentioned(message string) int {
	if match := numberedParam.FindStringSubmatch(message); match != nil {
		if n, err := strconv.Atoi(match[1]); err == nil && n <= len(p.names) {
			return n - 1
		}
	}
	return -1
}

func repeatedColumn(fields []pgconn.FieldDescription) string {
	seen := map[string]bool{}
	for _, f := range fields {
		if seen[f.Name] {
			return f.Name
		}
		seen[f.Name] = true
	}
	return ""
}

func isCode(err error, codes ...string) bool { return slices.Contains(codes, database.Code(err)) }

// mistake is a fault in a query's SQL that Postgres does not report, or not helpfully.
type mistake struct{ text string }

func (m *mistake) Error() string { return m.text }
