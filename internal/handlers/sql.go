package handlers

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/expr"
	"github.com/processord/processord/internal/sqltext"
)

// sqlHandler runs a user's statements in the token's transaction.
type sqlHandler struct {
	statements []sqlStatement
	// perEvent is replaced whole by each prepare, while segments go on reading it.
	perEvent atomic.Pointer[[]boundStatement]
}

// sqlStatement runs once per batch if batch is set, and else once per event.
type sqlStatement struct {
	sqltext.Statement
	// sources has one entry for each of Params.
	sources []sqlSource
	batch   *batchStatement
}

// boundStatement is a statement whose parameters' types are known.
type boundStatement struct {
	statement *database.Statement
	params    []sqlParam
}

// NewSQL returns the action of a sql handler. Its Prepare also works inside a
// transaction, which it leaves usable.
func NewSQL(h *config.Handler) (Action, error) {
	statements, err := sqltext.Split(h.SQL)
	if err != nil {
		return Action{}, err
	}
	if len(statements) == 0 {
		return Action{}, errors.New("the SQL holds no statement")
	}
	handler := &sqlHandler{}
	action := Action{Prepare: handler.prepare}
	for i, text := range statements {
		s, err := newSQLStatement(text, h.Params)
		if err != nil {
			return Action{}, statementError(i, text, err)
		}
		handler.statements = append(handler.statements, s)
		if s.batch != nil {
			action.Batch = handler.batch
		} else {
			action.Each = handler.each
		}
	}
	action.Ignores = handler.ignores()
	return action, nil
}

func (h *sqlHandler) ignores() expr.Fields {
	ignored := expr.AllFields
	for _, s := range h.statements {
		for i := range s.sources {
			ignored &^= s.sources[i].reads()
		}
		if s.batch != nil {
			for i := range s.batch.columns {
				ignored &^= s.batch.columns[i].reads()
			}
		}
	}
	return ignored
}

func newSQLStatement(text sqltext.Statement, params map[string]*expr.Expr) (s sqlStatement, err error) {
	s.Statement = text
	if err := checkRunnable(text); err != nil {
		return s, err
	}
	if text.Uses(config.ParamEvents) {
		s.batch, err = newBatchStatement(text, params)
		return s, err
	}
	for _, p := range text.Params {
		source, err := newSQLSource(p.Name, p.Path, params)
		if err != nil {
			return s, err
		}
		s.sources = append(s.sources, source)
	}
	return s, nil
}

// checkRunnable refuses what would part the effects from the token, or hang the connection.
func checkRunnable(s sqltext.Statement) error {
	switch {
	case s.ControlsTransaction():
		return errors.New("processord begins and ends the transaction itself")
	case s.CopiesWithClient():
		return errors.New("COPY has no standard input or output here")
	case len(s.Params) > 0 && s.Positional() != "":
		return fmt.Errorf("%s has no value; parameters are written with @ and a name", s.Positional())
	default:
		return nil
	}
}

// statementError names a statement without quoting it: it may hold a secret from the environment.
func statementError(index int, s sqltext.Statement, err error) error {
	return fmt.Errorf("statement %d (%s on line %d of the SQL): %w", index+1, strings.ToUpper(s.Keyword()), s.Line, err)
}

func (h *sqlHandler) prepare(ctx context.Context, conn *pgconn.PgConn) error {
	var perEvent []boundStatement
	for i, s := range h.statements {
		var err error
		if s.batch != nil {
			_, err = describe(ctx, conn, s.batch.sql, nil)
		} else {
			var bound boundStatement
			bound, err = s.bind(ctx, conn)
			perEvent = append(perEvent, bound)
		}
		if err != nil {
			return statementError(i, s.Statement, err)
		}
	}
	h.perEvent.Store(&perEvent)
	return nil
}

func (s sqlStatement) bind(ctx context.Context, conn *pgconn.PgConn) (boundStatement, error) {
	typed, err := inferTypes(ctx, conn, s.Statement)
	if err != nil {
		return boundStatement{}, err
	}
	params, formats := make([]sqlParam, len(typed.types)), make([]int16, len(typed.types))
	for n, oid := range typed.types {
		base, err := baseType(ctx, conn, oid)
		if err != nil {
			return boundStatement{}, err
		}
		params[n] = newSQLParam(s.sources[typed.occurrences[n]], base)
		formats[n] = params[n].format()
	}
	// Fixing the types keeps them in step with the encodings, should a table be altered.
	return boundStatement{database.NewStatement(typed.sql, typed.types, formats), params}, nil
}

func (h *sqlHandler) each(ctx context.Context, tx *Tx, e *event.Event) error {
	statements := h.perEvent.Load()
	if statements == nil {
		return &Error{Err: errors.New("the SQL has not been prepared"), Verdict: Unavailable}
	}
	args := takeArguments()
	defer args.release()
	for _, s := range *statements {
		args.reset()
		for i := range s.params {
			buf, present, err := s.params[i].appendValue(ctx, args.buf, e)
			if err != nil {
				return err
			}
			args.add(buf, present)
		}
		tx.Queue(s.statement, args.values...)
	}
	return nil
}

func (h *sqlHandler) batch(ctx context.Context, tx *Tx, events []*event.Event) error {
	for _, s := range h.statements {
		if s.batch == nil {
			continue
		}
		if err := s.batch.queue(ctx, tx, events); err != nil {
			return err
		}
	}
	return nil
}
