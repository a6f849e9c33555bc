package handlers

import (
	"context"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/sqltext"
)

// ResetSQL is a processor's on_reset.
type ResetSQL struct {
	statements []sqltext.Statement
}

// NewResetSQL reads the text of on_reset, which may be empty.
func NewResetSQL(text string) (*ResetSQL, error) {
	statements, err := sqltext.Split(text)
	if err != nil {
		return nil, err
	}
	for i, s := range statements {
		if err := checkRunnable(s); err != nil {
			return nil, statementError(i, s, err)
		}
		for _, p := range s.Params {
			if p.Name != config.ParamFromPosition || len(p.Path) > 0 {
				return nil, statementError(i, s, fmt.Errorf("unknown parameter %s", s.Text[p.Start:p.End]))
			}
		}
	}
	return &ResetSQL{statements}, nil
}

// UsesFromPosition reports whether the SQL can undo just a part of the projection.
func (r *ResetSQL) UsesFromPosition() bool {
	return slices.ContainsFunc(r.statements, func(s sqltext.Statement) bool { return s.Uses(config.ParamFromPosition) })
}

// Run executes the statements in the transaction that is open on conn.
func (r *ResetSQL) Run(ctx context.Context, conn *pgx.Conn, fromPosition int64) error {
	for i, s := range r.statements {
		if err := runReset(ctx, conn.PgConn(), s, fromPosition); err != nil {
			return statementError(i, s, err)
		}
	}
	return nil
}

func runReset(ctx context.Context, conn *pgconn.PgConn, s sqltext.Statement, fromPosition int64) error {
	typed, err := inferTypes(ctx, conn, s)
	if err != nil {
		return err
	}
	args := slices.Repeat([][]byte{database.Int(fromPosition)}, len(typed.types))
	_, err = conn.ExecParams(ctx, typed.sql, args, typed.types, nil, nil).Close()
	return err
}

// keepsSchema holds the statements after which names still mean what they did.
var keepsSchema = []string{"truncate", "delete", "update", "insert", "merge", "refresh", "lock"}

// Check looks for mistakes without running anything, in or outside a transaction.
// After a statement that may create what later ones use, it checks only syntax.
func (r *ResetSQL) Check(ctx context.Context, conn *pgconn.PgConn) error {
	syntaxOnly := false
	for i, s := range r.statements {
		_, err := inferTypes(ctx, conn, s)
		if tables := s.Truncates(); err == nil && tables != "" {
			// Postgres looks up the tables of a TRUNCATE only when it runs.
			if _, missing := describe(ctx, conn, "SELECT FROM "+tables, nil); database.Code(missing) == codeUndefinedTable {
				err = missing
			}
		}
		if code := database.Code(err); err != nil && (!syntaxOnly || code == codeSyntax || code == "") {
			return statementError(i, s, err)
		}
		syntaxOnly = syntaxOnly || !slices.Contains(keepsSchema, s.Keyword())
	}
	return nil
}
