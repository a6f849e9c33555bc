package database

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
)

// Statement is SQL that a Pipeline prepares once on each connection that runs it.
type Statement struct {
	name    string
	sql     string
	types   []uint32
	formats []int16
}

// NewStatement describes a statement. types holds the parameters' OIDs, where nil
// or 0 leaves one to Postgres. formats holds pgx.TextFormatCode or
// pgx.BinaryFormatCode for each parameter, or is nil if all are text.
func NewStatement(sql string, types []uint32, formats []int16) *Statement {
	sum := sha256.Sum256(fmt.Appendf(nil, "%v %s", types, sql))
	return &Statement{name: "pd_" + hex.EncodeToString(sum[:10]), sql: sql, types: types, formats: formats}
}

// text differs for each edition. PgBouncer since 1.21 keeps a statement that a client
// has closed, and reuses it for the same text however outdated it is.
func (s *Statement) text(edition uint64) string {
	if edition == 0 {
		return s.sql
	}
	return fmt.Sprintf("%s\n-- %x", s.sql, edition)
}
