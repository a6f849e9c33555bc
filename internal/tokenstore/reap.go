package tokenstore

import (
	"context"
	"slices"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/processord/processord/internal/database"
)

// isDead judges a row of nodes by the database's clock and locks alone. $1 is the
// session locks' key. It must not be asked of one's own session, whose lock one can always take.
const isDead = `(expires_at < clock_timestamp() OR locks AND pg_try_advisory_xact_lock_shared($1, session))`

// Dead returns the sessions of the peers that have died or fallen silent. It writes
// nothing. Its error is database.ErrStale if the caller's own session is over.
func Dead(ctx context.Context, db *database.DB, c *database.Conn, own int32) ([]int32, error) {
	sessions, err := pgx.CollectRows(c.Query(ctx, `SELECT session FROM processord.nodes WHERE session = $2 OR `+isDead,
		db.LockKey(database.LockSession), own), pgx.RowTo[int32])
	if err != nil {
		return nil, err
	}
	i := slices.Index(sessions, own)
	if i < 0 {
		return nil, database.ErrStale
	}
	return slices.Delete(sessions, i, i+1), nil
}

// Reap ends those of the sessions that are still dead, and returns their nodes' ids.
func Reap(ctx context.Context, db *database.DB, c *database.Conn, sessions []int32) ([]string, error) {
	ids, err := pgx.CollectRows(c.Query(ctx, `
		DELETE FROM processord.nodes
		WHERE id IN (SELECT id FROM processord.nodes WHERE session = ANY ($2) AND `+isDead+` FOR UPDATE SKIP LOCKED)
		RETURNING id`, db.LockKey(database.LockSession), sessions), pgx.RowTo[string])
	if err != nil || len(ids) == 0 {
		return nil, err
	}
	// A frozen listener would keep Postgres from clearing its queue of notifications.
	// Those who share its lock are live peers in the middle of isDead.
	if err := terminate(ctx, c, db.LockKey(database.LockSession), "ExclusiveLock", sessions); err != nil {
		return ids, err
	}
	return ids, afterDeparture(ctx, db, c)
}

// Leave ends the caller's own session.
func Leave(ctx context.Context, db *database.DB, c *database.Conn, session int32) error {
	if _, err := c.Exec(ctx, `DELETE FROM processord.nodes WHERE session = $1`, session); err != nil {
		return err
	}
	return afterDeparture(ctx, db, c)
}

func afterDeparture(ctx context.Context, db *database.DB, c *database.Conn) error {
	if err := EndOrphans(ctx, db, c); err != nil {
		return err
	}
	_, err := c.Exec(ctx, `
		UPDATE processord.placements SET pin = '' WHERE (processor, segment) IN (
			SELECT processor, segment FROM processord.placements
			WHERE pin <> '' AND pin NOT IN (SELECT id FROM processord.nodes) FOR UPDATE SKIP LOCKED)`)
	if err != nil {
		return err
	}
	return c.Notify(ctx, database.ClusterTopic)
}

// EndOrphans ends the transactions of sessions that are over, and so frees the rows that they have locked.
func EndOrphans(ctx context.Context, db *database.DB, c *database.Conn) error {
	return terminate(ctx, c, db.LockKey(database.LockTag), "ShareLock", nil)
}

// terminate ends the backends that hold an advisory lock, in the mode, for a session that
// is no member. only, if not nil, narrows the sessions. The subquery is materialised so
// that the function cannot run before the conditions.
func terminate(ctx context.Context, c *database.Conn, key int32, mode string, only []int32) error {
	const orphans = `
		WITH orphans AS MATERIALIZED (
			SELECT DISTINCT pid FROM pg_locks
			WHERE locktype = 'advisory' AND granted AND mode = $3 AND objsubid = 2 AND classid::bigint = $1 AND pid <> pg_backend_pid()
			  AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
			  AND objid::bigint NOT IN (SELECT session FROM processord.nodes)
			  AND ($2::int[] IS NULL OR objid::bigint = ANY ($2))
		)`
	const denied = "42501"
	_, err := c.Exec(ctx, orphans+` SELECT pg_terminate_backend(pid) FROM orphans`, int64(key), only, mode)
	if database.Code(err) == denied {
		// One refusal ends the whole statement. And Postgres weighs the caller's current role against
		// the other's login, so after SET ROLE even the same login is refused.
		_, err = c.Exec(ctx, orphans+`
			SELECT pg_terminate_backend(pid) FROM orphans JOIN pg_stat_activity USING (pid), set_config('role', 'none', true)
			WHERE usename = session_user`, int64(key), only, mode)
	}
	if database.Code(err) == denied {
		// Another role's backend is out of reach, and ends when its node wakes or its socket times out.
		return nil
	}
	return err
}

func exactlyOne(tag pgconn.CommandTag, err error) error {
	if err == nil && tag.RowsAffected() != 1 {
		return database.ErrStale
	}
	return err
}
