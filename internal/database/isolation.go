package database

import "github.com/jackc/pgx/v5"

// A statement that is its own transaction runs at default_transaction_isolation, which
// neither a pooler nor an application's pool lets us set. Above read committed it fails
// where it would have followed another's commit, so it is run again. Each such
// failure means that someone else has got through.

// alone reports whether the next statement is its own transaction.
func (c *Conn) alone() bool { return c.tx == nil && c.conn.PgConn().TxStatus() == 'I' }

func isOvertaken(err error) bool { return Code(err) == "40001" }

// rerunRows runs its query again for as long as that is overtaken before its first row.
type rerunRows struct {
	pgx.Rows
	run     func() pgx.Rows
	started bool
}

func (r *rerunRows) Next() bool {
	for !r.Rows.Next() {
		if r.started || !isOvertaken(r.Err()) {
			return false
		}
		r.Rows = r.run()
	}
	r.started = true
	return true
}

// rerunRow runs its query again for as long as that is overtaken.
type rerunRow struct {
	row pgx.Row
	run func() pgx.Row
}

func (r rerunRow) Scan(dest ...any) error {
	err := r.row.Scan(dest...)
	for isOvertaken(err) {
		err = r.run().Scan(dest...)
	}
	return err
}
