package tokenstore

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/database"
)

// Letter is a dead letter: an event that is parked, because it or an earlier one of its key failed.
type Letter struct {
	Position int64
	// Hash holds the bits of the hash that routes it.
	Hash    int64
	Stream  string
	EventID string
	// Key is nil for an event that is routed by its id.
	Key    *string
	Replay bool
	// Error is empty for an event that only waits behind another.
	Error string
	// Attempts counts only those that were the event's fault.
	Attempts int
	ParkedAt time.Time
}

const letterColumns = `position, hash, stream_name, event_id, key, replay, error, attempts, parked_at`

// Selection picks some of a processor's dead letters.
type Selection struct {
	Processor int32
	// Key, if set, is a sequencing key, or the id of an event that has none.
	Key *string
}

const selected = `processor = $1 AND ($2::text IS NULL OR coalesce(key, event_id) = $2)`

// Letters returns up to limit of the selected dead letters beyond a position, in log order.
func Letters(ctx context.Context, c *database.Conn, s Selection, after int64, limit int) ([]Letter, error) {
	return pgx.CollectRows(c.Query(ctx, `
		SELECT `+letterColumns+` FROM processord.dead_letters WHERE `+selected+` AND position > $3 ORDER BY position LIMIT $4`,
		s.Processor, s.Key, after, limit), pgx.RowToStructByPos[Letter])
}

// Tally counts dead letters.
type Tally struct {
	All, Retrying int64
	// FirstKeyed is the position of the first that has a key, or zero.
	FirstKeyed int64
	Streams    []string
}

// Count tallies the selected dead letters.
func Count(ctx context.Context, c *database.Conn, s Selection) (Tally, error) {
	return pgx.CollectOneRow(c.Query(ctx, `
		SELECT count(*), count(*) FILTER (WHERE retry), coalesce(min(position) FILTER (WHERE key IS NOT NULL), 0), array_agg(DISTINCT stream_name)
		FROM processord.dead_letters WHERE `+selected, s.Processor, s.Key), pgx.RowToStructByPos[Tally])
}

// CountByProcessor returns how many dead letters each processor has.
func CountByProcessor(ctx context.Context, c *database.Conn) (map[int32]int64, error) {
	var (
		counts    = map[int32]int64{}
		processor int32
		count     int64
	)
	rows := c.Query(ctx, `SELECT processor, count(*) FROM processord.dead_letters GROUP BY processor`)
	_, err := pgx.ForEachRow(rows, []any{&processor, &count}, func() error {
		counts[processor] = count
		return nil
	})
	return counts, err
}

// MarkForRetry asks the owners to hand the selected dead letters to the handlers
// again, and returns their hashes. Call it under Lock, and restart their tokens.
func MarkForRetry(ctx context.Context, c *database.Conn, s Selection) ([]int64, error) {
	return pgx.CollectRows(c.Query(ctx, `UPDATE processord.dead_letters SET retry = true WHERE `+selected+` RETURNING hash`,
		s.Processor, s.Key), pgx.RowTo[int64])
}

// DropFailed deletes and returns those of the selected dead letters that failed
// themselves. Call it under Lock, and restart their tokens.
func DropFailed(ctx context.Context, c *database.Conn, s Selection) ([]Letter, error) {
	return pgx.CollectRows(c.Query(ctx, `DELETE FROM processord.dead_letters WHERE `+selected+` AND attempts > 0 RETURNING `+letterColumns,
		s.Processor, s.Key), pgx.RowToStructByPos[Letter])
}

// ToRetry returns up to limit of a segment's dead letters that are marked for retry, in log order.
func ToRetry(ctx context.Context, c *database.Conn, claim Claim, limit int) ([]Letter, error) {
	return pgx.CollectRows(c.Query(ctx, `
		SELECT `+letterColumns+` FROM processord.dead_letters
		WHERE processor = $1 AND hash & $3 = $2 AND retry ORDER BY position LIMIT $4`,
		claim.Processor, claim.ID, claim.Mask, limit), pgx.RowToStructByPos[Letter])
}

// Backlog is what a segment must know of earlier trouble before it goes on.
type Backlog struct {
	// Hashes are those of the parked keys.
	Hashes  []int64
	Letters int
	// Retry is true if any of them is marked for retry.
	Retry bool
	// Owes is true if the processor has owed events.
	Owes bool
}

// BacklogOf reads a segment's backlog.
func BacklogOf(ctx context.Context, c *database.Conn, claim Claim) (Backlog, error) {
	return pgx.CollectOneRow(c.Query(ctx, `
		SELECT array_agg(DISTINCT hash), count(*), coalesce(bool_or(retry), false),
		       EXISTS (SELECT FROM processord.owed_events WHERE processor = $1)
		FROM processord.dead_letters WHERE processor = $1 AND hash & $3 = $2`,
		claim.Processor, claim.ID, claim.Mask), pgx.RowToStructByPos[Backlog])
}
