package handlers

import (
	"context"
	"errors"
	"regexp"
	"slices"
	"strconv"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/sqltext"
)

// The SQLSTATEs by which Postgres says what it lacks.
const (
	codeSyntax            = "42601"
	codeAmbiguousFunction = "42725"
	codeGrouping          = "42803"
	codeUndefinedFunction = "42883"
	codeUndefinedTable    = "42P01"
	codeColumnReference   = "42P10"
	codeIndeterminateType = "42P18"
)

// typedSQL is a statement with numbered parameters, and what is known of their types.
type typedSQL struct {
	sql    string
	source sqltext.Statement
	// For each number, the index in source.Params that it stands for, and its type or 0.
	occurrences []int
	types       []uint32
}

// inferTypes has Postgres infer the type of each parameter, and helps only where it cannot.
func inferTypes(ctx context.Context, conn *pgconn.PgConn, s sqltext.Statement) (*typedSQL, error) {
	typed := numberParams(s, false)
	err := typed.infer(ctx, conn)
	if code := database.Code(err); code == codeGrouping || code == codeColumnReference {
		// GROUP BY and DISTINCT ON recognise an expression only if its parameters have the same numbers.
		if shared := numberParams(s, true); shared.infer(ctx, conn) == nil {
			return shared, nil
		}
	}
	return typed, err
}

// numberParams gives each occurrence of a parameter its own number, and so its
// own type, unless numbers are to be shared.
func numberParams(s sqltext.Statement, share bool) *typedSQL {
	t := &typedSQL{source: s}
	t.sql = s.Rewrite(func(i int) string {
		p := s.Params[i]
		n := slices.IndexFunc(t.occurrences, func(earlier int) bool {
			return share && s.Params[earlier].Name == p.Name && slices.Equal(s.Params[earlier].Path, p.Path)
		})
		if n < 0 {
			n = len(t.types)
			t.occurrences, t.types = append(t.occurrences, i), append(t.types, evidentType(p))
		}
		return "$" + strconv.Itoa(n+1)
	})
	return t
}

// evidentType returns a type for the places where Postgres would go wrong, and else 0.
func evidentType(p sqltext.Param) uint32 {
	if p.Name == "time" && p.InSum { // beside an interval, it would be taken for one
		return pgtype.TimestamptzOID
	}
	// As jsonb, a number that these functions make JSON of stays a number.
	switch p.Call {
	case "to_json", "to_jsonb", "json_build_array", "jsonb_build_array", "json_agg", "jsonb_agg":
		return pgtype.JSONBOID
	case "json_build_object", "jsonb_build_object", "json_object_agg", "jsonb_object_agg":
		if p.Argument%2 == 1 {
			return pgtype.JSONBOID
		}
	}
	return 0
}

func (t *typedSQL) param(n int) sqltext.Param { return t.source.Params[t.occurrences[n]] }

// infer ends, because each round but the last settles the type of a parameter.
func (t *typedSQL) infer(ctx context.Context, conn *pgconn.PgConn) error {
	for {
		inferred, err := describe(ctx, conn, t.sql, t.types)
		failure, _ := errors.AsType[*pgconn.PgError](err)
		switch {
		case err == nil:
			copy(t.types, inferred)
			return nil
		case failure == nil:
			return err
		case failure.Code == codeIndeterminateType && t.settleAsText(failure):
		case failure.Code == codeAmbiguousFunction && t.settleOperand(ctx, conn, failure):
		default:
			return err
		}
	}
}

var paramNumber = regexp.MustCompile(`\$(\d+)`)

// settleAsText serves places where any type would do, as in "@x IS NULL" and concat(@x).
func (t *typedSQL) settleAsText(failure *pgconn.PgError) bool {
	match := paramNumber.FindStringSubmatch(failure.Message)
	if match == nil {
		return false
	}
	number, err := strconv.Atoi(match[1])
	if err != nil || number < 1 || number > len(t.types) || t.types[number-1] != 0 {
		return false
	}
	t.types[number-1] = pgtype.TextOID
	return true
}

// settleOperand serves an operator or function that exists for several types, as
// in "@payload->>'a'" and "@a * @b". It takes the first likely type that fits.
func (t *typedSQL) settleOperand(ctx context.Context, conn *pgconn.PgConn, failure *pgconn.PgError) bool {
	for _, number := range sqltext.Operands(t.sql, int(failure.Position)) {
		n := number - 1
		if n < 0 || n >= len(t.types) || t.types[n] != 0 {
			continue
		}
		for _, oid := range likelyTypes(t.param(n)) {
			t.types[n] = oid
			_, err := describe(ctx, conn, t.sql, t.types)
			next, failed := errors.AsType[*pgconn.PgError](err)
			if !failed || next.Code != codeUndefinedFunction || next.Position != failure.Position {
				return true
			}
		}
		t.types[n] = 0
		break
	}
	return false
}

func likelyTypes(p sqltext.Param) []uint32 {
	switch {
	case p.Name == "time":
		return []uint32{pgtype.TimestamptzOID}
	case p.Name == "position" || p.Name == config.ParamFromPosition:
		return []uint32{pgtype.Int8OID}
	case (p.Name == "payload" || p.Name == "metadata") && len(p.Path) == 0:
		return []uint32{pgtype.JSONBOID, pgtype.TextOID, pgtype.NumericOID}
	default:
		return []uint32{pgtype.TextOID, pgtype.NumericOID, pgtype.TimestamptzOID, pgtype.JSONBOID}
	}
}

// describe returns the types of a statement's parameters. The statement has no
// name, so nothing stays behind on a pooler's connection, and a failure leaves an
// open transaction usable.
func describe(ctx context.Context, conn *pgconn.PgConn, sql string, types []uint32) ([]uint32, error) {
	const savepoint = "SAVEPOINT processord_describe"
	inTransaction := conn.TxStatus() == 'T'
	if inTransaction {
		if err := conn.Exec(ctx, savepoint).Close(); err != nil {
			return nil, err
		}
	}
	description, err := conn.Prepare(ctx, "", sql, types)
	if inTransaction && !conn.IsClosed() {
		if err := conn.Exec(ctx, "ROLLBACK TO "+savepoint+"; RELEASE "+savepoint).Close(); err != nil {
			return nil, err
		}
	}
	if err != nil {
		return nil, err
	}
	return description.ParamOIDs, nil
}

// baseType returns the type that a domain is built on, and any other type itself.
func baseType(ctx context.Context, conn *pgconn.PgConn, oid uint32) (uint32, error) {
	const firstUserOID = 16384
	for oid >= firstUserOID {
		result := conn.ExecParams(ctx, "SELECT typbasetype FROM pg_catalog.pg_type WHERE oid = $1 AND typtype = 'd'",
			[][]byte{database.Int(int64(oid))}, nil, nil, nil).Read()
		if result.Err != nil || len(result.Rows) == 0 {
			return oid, result.Err
		}
		base, err := strconv.ParseUint(string(result.Rows[0][0]), 10, 32)
		if err != nil {
			return 0, err
		}
		oid = uint32(base)
	}
	return oid, nil
}
