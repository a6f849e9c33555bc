package queries

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/processord/processord/internal/database"
)

// finish undoes whatever a query did to its session. A rollback covers settings
// but not session locks, and behind a pooler those can be reached only before
// the transaction ends.
const finish = "ROLLBACK TO query; SELECT pg_advisory_unlock_all(); ROLLBACK"

// begin tags the transaction like any other of this node: were the node to
// freeze in it, its table locks would hold up a reset.
func (s *Service) begin() string {
	sql := fmt.Sprintf("BEGIN ISOLATION LEVEL READ COMMITTED READ ONLY; SET LOCAL statement_timeout = %d;", s.limits.time.Milliseconds())
	if session := s.db.Session(); session != 0 {
		sql += fmt.Sprintf(" SELECT pg_advisory_xact_lock_shared(%d, %d);", s.db.LockKey(database.LockTag), session)
	}
	return sql + " SAVEPOINT query"
}

// execute returns the rows as a JSON array on one line.
func (s *Service) execute(ctx context.Context, conn *pgconn.PgConn, q *query, args arguments) ([]byte, error) {
	// Postgres keeps the time limit. This one is for a server that has gone silent.
	ctx, cancel := context.WithTimeout(ctx, s.limits.time+s.limits.patience)
	defer cancel()
	if err := conn.Exec(ctx, s.begin()).Close(); err != nil {
		return nil, err
	}
	rows, err := s.read(ctx, conn, q, args)
	if conn.Exec(ctx, finish).Close() != nil {
		_ = conn.Close(ctx) // nobody must inherit its state
	}
	return rows, err
}

func (s *Service) read(ctx context.Context, conn *pgconn.PgConn, q *query, args arguments) ([]byte, error) {
	p := q.plan.Load()
	if p == nil {
		var err error
		if p, err = q.prepare(ctx, conn, s.limits); err != nil {
			return nil, err
		}
		q.plan.Store(p)
	}
	values := make([][]byte, len(p.names))
	for i, name := range p.names {
		values[i] = append([]byte{}, args[name]...)
	}
	result := conn.ExecParams(ctx, p.sql, values, p.types, nil, nil)
	rows, tooMuch := s.collect(result)
	if _, err := result.Close(); err != nil {
		if refused := q.blameArgument(p, args, err); refused != nil {
			return nil, refused
		}
		return nil, err
	}
	return rows, tooMuch
}

// collect refuses an answer beyond the limits whole: a part would pass for all of it.
func (s *Service) collect(result *pgconn.ResultReader) ([]byte, error) {
	array := bytes.NewBufferString("[")
	for n := 0; result.NextRow(); n++ {
		row := result.Values()[0]
		switch {
		case n == s.limits.rows:
			return nil, fail(http.StatusUnprocessableEntity, "the answer has more than the limit of %d rows; narrow the query or give it a LIMIT", s.limits.rows)
		case row == nil || array.Len()+len(row) > s.limits.bytes:
			return nil, fail(http.StatusUnprocessableEntity, "the answer is larger than the limit of %d bytes; select fewer rows or columns", s.limits.bytes)
		case n > 0:
			array.WriteByte(',')
		}
		// A json column keeps its line ends, and those would end a server-sent event.
		if !bytes.ContainsAny(row, "\r\n") {
			array.Write(row)
		} else if err := json.Compact(array, row); err != nil {
			return nil, errors.Join(errors.New("a row cannot be written as JSON"), err)
		}
	}
	array.WriteByte(']')
	return array.Bytes(), nil
}
