package database

import (
	"context"

	"github.com/jackc/pgx/v5/pgconn"
)

// KeepSettings runs fn in the transaction that is open on conn, and then puts back
// the settings that it has changed. A SET outlasts its commit, and would reach whoever
// has the connection next. RESET ALL would also undo what an application has set.
func KeepSettings(ctx context.Context, conn *pgconn.PgConn, fn func() error) error {
	// The role comes first, since it decides what else may be set. Postgres refuses to change temp_buffers once they are in use.
	before := conn.ExecParams(ctx, `
		SELECT json_object_agg(name, current_setting(name) ORDER BY name <> 'role') FROM (
			SELECT 'role' UNION ALL
			SELECT name FROM pg_settings WHERE context IN ('user', 'superuser') AND name <> 'temp_buffers'
		) s (name)`, nil, nil, nil, nil).Read()
	if before.Err != nil {
		return before.Err
	}
	if err := fn(); err != nil {
		return err
	}
	return conn.ExecParams(ctx, `SELECT set_config(key, value, false) FROM json_each_text($1) WHERE current_setting(key) <> value`,
		before.Rows[0], nil, nil, nil).Read().Err
}
