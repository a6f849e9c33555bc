package handlers

import (
	"context"
	"encoding/binary"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/expr"
	"github.com/processord/processord/internal/sqltext"
)

// batchStatement is a statement with @events. Each column that it uses is one
// parameter: an array in binary format, with an element for each event.
type batchStatement struct {
	sql       string
	statement *database.Statement
	columns   []batchColumn
}

type batchColumn struct {
	sqlParam
	elementType
}

type elementType struct {
	typeName string
	oid      uint32
}

var (
	textElement  = elementType{"text", pgtype.TextOID}
	jsonbElement = elementType{"jsonb", pgtype.JSONBOID}

	eventColumns = []string{"position", "id", "stream", "type", "aggregate", "time", "payload", "metadata", "replay"}
	// fieldElements has the columns that are not text.
	fieldElements = map[expr.Fields]elementType{
		expr.FieldPosition: {"int8", pgtype.Int8OID},
		expr.FieldTime:     {"timestamptz", pgtype.TimestamptzOID},
		expr.FieldReplay:   {"bool", pgtype.BoolOID},
		expr.FieldPayload:  jsonbElement,
		expr.FieldMetadata: jsonbElement,
	}
)

func newBatchStatement(s sqltext.Statement, params map[string]*expr.Expr) (*batchStatement, error) {
	for _, p := range s.Params {
		if p.Name != config.ParamEvents || len(p.Path) > 0 {
			return nil, fmt.Errorf("%s has no value in a statement that runs once per batch; use a column of @events", s.Text[p.Start:p.End])
		}
	}
	b := &batchStatement{}
	var selected []string
	for i, name := range usedColumns(s, slices.Concat(eventColumns, slices.Sorted(maps.Keys(params)))) {
		source, err := newSQLSource(name, nil, params)
		if err != nil {
			return nil, err
		}
		element, found := fieldElements[source.field]
		if !found {
			element = textElement
		}
		b.columns = append(b.columns, batchColumn{newSQLParam(source, element.oid), element})
		// In a select list the arrays are unnested side by side, and not stored first as in FROM.
		selected = append(selected, fmt.Sprintf("unnest($%d::%s[]) AS %s", i+1, element.typeName, pgx.Identifier{sqltext.ColumnName(name)}.Sanitize()))
	}
	subquery := "(SELECT " + strings.Join(selected, ", ") + ")"
	b.sql = s.Rewrite(func(i int) string {
		if s.NeedsAlias(i) {
			return subquery + " AS " + config.ParamEvents
		}
		return subquery
	})
	b.statement = database.NewStatement(b.sql, nil, slices.Repeat([]int16{pgx.BinaryFormatCode}, len(b.columns)))
	return b, nil
}

// usedColumns returns those of names that s reads, and at least one, to make the rows.
func usedColumns(s sqltext.Statement, names []string) []string {
	columns := make([]string, len(names))
	for i, name := range names {
		columns[i] = sqltext.ColumnName(name)
	}
	var read, used []string
	for i := range s.Params {
		read = append(read, s.UsedColumns(i, columns)...)
	}
	for i, name := range names {
		if slices.Contains(read, columns[i]) {
			used = append(used, name)
		}
	}
	if len(used) == 0 {
		return names[:1]
	}
	return used
}

const (
	nullLength   = 1<<32 - 1
	jsonbVersion = 1
)

// queue fills the arrays side by side, because a large batch does not stay in the CPU's cache.
func (b *batchStatement) queue(ctx context.Context, tx *Tx, events []*event.Event) error {
	arrays := make([][]byte, len(b.columns))
	for i := range b.columns {
		spare := takeArguments()
		defer func() {
			spare.buf = arrays[i]
			spare.release()
		}()
		arrays[i] = b.columns[i].appendHeader(spare.buf, len(events))
	}
	for _, e := range events {
		for i := range b.columns {
			longer, err := b.columns[i].appendField(ctx, arrays[i], e)
			if err != nil {
				return err
			}
			arrays[i] = longer
		}
	}
	tx.Queue(b.statement, arrays...)
	return nil
}

func (c *batchColumn) appendHeader(dst []byte, length int) []byte {
	// Dimensions, flags, type of the elements, length and lower bound.
	for _, word := range [...]uint32{1, 0, c.oid, uint32(length), 1} {
		dst = binary.BigEndian.AppendUint32(dst, word)
	}
	return dst
}

// appendField appends an element behind its length.
func (c *batchColumn) appendField(ctx context.Context, dst []byte, e *event.Event) ([]byte, error) {
	dst = binary.BigEndian.AppendUint32(dst, nullLength)
	longer, present, err := c.appendElement(ctx, dst, e)
	if err != nil || !present {
		return dst, err
	}
	binary.BigEndian.PutUint32(longer[len(dst)-4:], uint32(len(longer)-len(dst)))
	return longer, nil
}

func (c *batchColumn) appendElement(ctx context.Context, dst []byte, e *event.Event) (_ []byte, present bool, err error) {
	switch c.oid {
	case pgtype.Int8OID:
		return binary.BigEndian.AppendUint64(dst, uint64(e.Position)), true, nil
	case pgtype.TimestamptzOID:
		return binary.BigEndian.AppendUint64(dst, uint64(database.EncodeTime(e.Time))), true, nil
	case pgtype.BoolOID:
		if e.Replay {
			return append(dst, 1), true, nil
		}
		return append(dst, 0), true, nil
	case pgtype.JSONBOID:
		return c.appendValue(ctx, append(dst, jsonbVersion), e)
	default:
		return c.appendValue(ctx, dst, e)
	}
}
