package eventlog

import (
	"context"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
)

// Receipt names an event that a transaction has put into the outbox.
type Receipt struct {
	Transaction string
	Stream, ID  string
}

// Transaction returns the id of the transaction that is open on c.
func Transaction(ctx context.Context, c *database.Conn) (id string, err error) {
	err = c.QueryRow(ctx, `SELECT pg_current_xact_id()::text`).Scan(&id)
	return id, err
}

// Outcome is what has become of a Receipt.
type Outcome struct {
	// Ended is true if its transaction is over, and Kept if the event has outlived that.
	Ended, Kept bool
}

// Outcomes tells, as of one moment, what has become of each receipt. It looks for the
// event itself, because a transaction may commit after undoing a savepoint.
func Outcomes(ctx context.Context, c *database.Conn, receipts []Receipt) ([]Outcome, error) {
	var (
		transactions, ids []string
		identities        [][16]byte
	)
	for _, r := range receipts {
		transactions, ids = append(transactions, r.Transaction), append(ids, r.ID)
		identities = append(identities, event.NewIdentity(r.Stream, r.ID))
	}
	// pg_xact_status fails for an id that is yet to be given out, as one can be after a failover.
	return pgx.CollectRows(c.Query(ctx, `
		SELECT pg_visible_in_snapshot(r.x::xid8, pg_current_snapshot()),
		       CASE WHEN pg_visible_in_snapshot(r.x::xid8, pg_current_snapshot())
		            THEN coalesce(pg_xact_status(r.x::xid8) = 'committed', false) ELSE false END AND (
		           EXISTS (SELECT FROM processord.log WHERE identity = r.identity)
		           OR EXISTS (SELECT FROM processord.outbox WHERE publisher = r.x::xid8 AND id = r.id))
		FROM unnest($1::text[], $2::text[], $3::uuid[]) WITH ORDINALITY r (x, id, identity, n) ORDER BY n`,
		transactions, ids, identities), pgx.RowToStructByPos[Outcome])
}

// KnownIDs returns those of the ids that the stream has, in the log or on their way there.
func KnownIDs(ctx context.Context, c *database.Conn, stream string, ids []string) ([]string, error) {
	identities := make([][16]byte, len(ids))
	for i, id := range ids {
		identities[i] = event.NewIdentity(stream, id)
	}
	return pgx.CollectRows(c.Query(ctx, `
		SELECT id FROM processord.log WHERE identity = ANY ($3::uuid[])
		UNION ALL
		SELECT id FROM processord.outbox WHERE stream = (SELECT id FROM processord.streams WHERE name = $1) AND id = ANY ($2)`,
		stream, ids, identities), pgx.RowTo[string])
}
