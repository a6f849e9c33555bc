package eventlog

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/database"
)

// trimBatch keeps each transaction short, since appends and operators share its lane.
const trimBatch = 1000

// Trim drops the stream's events that entered the log more than keep ago, oldest
// first, and returns how many it dropped, also when it fails halfway. A keep of
// zero is for ever.
//
// needed returns the lowest position that must stay, or math.MaxInt64 if none must.
// The answer that counts is given while the stream is locked against Hold. Where
// someone else has that lock Trim returns early, and the next call carries on.
func (l *Log) Trim(ctx context.Context, s Stream, keep time.Duration,
	needed func(context.Context, *database.Conn) (int64, error),
) (dropped int64, err error) {
	t := trimmer{stream: s, keep: keep, needed: needed}
	for more := keep > 0; more; {
		var n int64
		err := l.db.Control.InTx(ctx, func(c *database.Conn) (err error) {
			n, err = t.batch(ctx, c)
			return err
		})
		if err != nil {
			return dropped, fmt.Errorf("retention of stream %s: %w", s.Name, err)
		}
		dropped, more = dropped+n, n == trimBatch
	}
	return dropped, nil
}

type trimmer struct {
	stream Stream
	keep   time.Duration
	needed func(context.Context, *database.Conn) (int64, error)
}

func (t *trimmer) batch(ctx context.Context, c *database.Conn) (int64, error) {
	// Locking a row is a write, so look first.
	if due, err := t.due(ctx, c); !due || err != nil {
		return 0, err
	}
	// This mode excludes Hold, but not the inserts that refer to the stream.
	locked, err := c.Exec(ctx, `SELECT FROM processord.streams WHERE id = $1 FOR NO KEY UPDATE SKIP LOCKED`, t.stream.ID)
	if err != nil || locked.RowsAffected() == 0 {
		return 0, err
	}
	// A reset may have committed between the look and the lock.
	needed, err := t.needed(ctx, c)
	if err != nil {
		return 0, err
	}
	return t.drop(ctx, c, needed)
}

// due reports whether the oldest event could be dropped.
func (t *trimmer) due(ctx context.Context, c *database.Conn) (bool, error) {
	var (
		oldest  int64
		expired bool
	)
	// Starting behind what was dropped passes over index entries that await a vacuum.
	err := c.QueryRow(ctx, `
		SELECT position, logged_at < now() - make_interval(secs => $2) FROM processord.log
		WHERE stream = $1 AND position > (SELECT dropped_position FROM processord.streams WHERE id = $1)
		ORDER BY position LIMIT 1`, t.stream.ID, t.keep.Seconds()).Scan(&oldest, &expired)
	if err != nil || !expired {
		return false, noneIfMissing(err)
	}
	needed, err := t.needed(ctx, c)
	return oldest < needed, err
}

// drop stops at the first event that must stay, even if the clock was set back
// and later ones look older: what is kept has no holes.
func (t *trimmer) drop(ctx context.Context, c *database.Conn, needed int64) (dropped int64, err error) {
	err = c.QueryRow(ctx, `
		WITH oldest AS (
			SELECT position, logged_at FROM processord.log
			WHERE stream = $1 AND position > (SELECT dropped_position FROM processord.streams WHERE id = $1) AND position < $3
			ORDER BY position LIMIT (SELECT $4::int)
		), bounds AS (
			SELECT min(position) AS first,
			       coalesce(min(position) FILTER (WHERE logged_at >= now() - make_interval(secs => $2)) - 1, max(position)) AS last
			FROM oldest
		), gone AS (
			DELETE FROM processord.log
			WHERE stream = $1 AND position BETWEEN (SELECT first FROM bounds) AND (SELECT last FROM bounds)
			RETURNING position, number, identity, time
		)
		UPDATE processord.streams
		SET dropped_position = newest.position, dropped_number = newest.number,
		    dropped_identity = uuid_send(newest.identity), dropped_time = newest.time
		FROM (SELECT * FROM gone ORDER BY position DESC LIMIT 1) newest
		WHERE id = $1 RETURNING (SELECT count(*) FROM gone)`,
		t.stream.ID, t.keep.Seconds(), needed, trimBatch).Scan(&dropped)
	return dropped, noneIfMissing(err)
}

func noneIfMissing(err error) error {
	if errors.Is(err, pgx.ErrNoRows) {
		return nil
	}
	return err
}
