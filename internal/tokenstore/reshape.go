package tokenstore

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/segments"
)

// Lock reads a processor and locks it with all its tokens, so it waits for the
// batches in hand and holds off new ones. Its error is pgx.ErrNoRows if there is none of that name.
func Lock(ctx context.Context, c *database.Conn, name string) (*Processor, error) {
	// The weaker lock lets a batch in hand add dead letters, whose foreign key shares the row.
	p, err := pgx.CollectOneRow(c.Query(ctx, selectProcessors+` WHERE name = $1 FOR NO KEY UPDATE`, name),
		pgx.RowToAddrOfStructByPos[Processor])
	if err != nil {
		return nil, err
	}
	p.Tokens, err = pgx.CollectRows(c.Query(ctx, selectTokens+` WHERE processor = $1 ORDER BY segment FOR UPDATE OF t`, p.ID), scanToken)
	return p, err
}

// tokenRow is a token as json_populate_recordset takes it.
type tokenRow struct {
	Processor      int32  `json:"processor"`
	Segment        int    `json:"segment"`
	Mask           int    `json:"mask"`
	Owner          string `json:"owner"`
	Session        int32  `json:"session"`
	Epoch          int64  `json:"epoch"`
	Position       int64  `json:"position"`
	ReplayUntil    int64  `json:"replay_until"`
	StopAt         *int64 `json:"stop_at"`
	Merging        bool   `json:"merging"`
	Halted         bool   `json:"halted"`
	Handled        int64  `json:"handled"`
	FailedPosition int64  `json:"failed_position"`
	FailedHash     int64  `json:"failed_hash"`
	FailedID       string `json:"failed_id"`
	Attempts       int    `json:"attempts"`
	Error          string `json:"error"`
}

func rowOf(t Token) tokenRow {
	row := tokenRow{
		Processor: t.Processor, Segment: t.ID, Mask: t.Mask, Owner: t.Owner, Session: t.Session, Epoch: t.Epoch,
		Position: t.Position, ReplayUntil: t.ReplayUntil, Merging: t.Merging, Halted: t.Halted, Handled: t.Handled,
		FailedPosition: t.Failure.Position, FailedHash: int64(t.Failure.Hash), FailedID: t.Failure.EventID,
		Attempts: t.Failure.Attempts, Error: t.Failure.Cause,
	}
	if t.StopAt != NoStop {
		row.StopAt = &t.StopAt
	}
	return row
}

// Save writes what differs between before, which Lock returned, and after. Each
// token that differs in any way gets an epoch above all before it, so its owner
// forgets what it had read and starts afresh.
func Save(ctx context.Context, c *database.Conn, before, after *Processor) error {
	if err := segments.Covers(after.Segments()); err != nil {
		return fmt.Errorf("processor %s: %w", after.Name, err)
	}
	if err := saveTokens(ctx, c, before, after); err != nil {
		return err
	}
	fingerprint, err := json.Marshal(after.Fingerprint)
	if err != nil {
		return err
	}
	former, err := json.Marshal(after.FormerStreams)
	if err != nil {
		return err
	}
	_, err = c.Exec(ctx, `
		UPDATE processord.processors
		SET fingerprint = $2, former_streams = $3, start = $4, target_segments = $5, replay_after = $6,
		    adopted_at = CASE WHEN $7 THEN adopted_at ELSE clock_timestamp() END
		WHERE id = $1`,
		after.ID, fingerprint, former, after.Start, after.TargetSegments, after.ReplayAfter, before.Fingerprint.Equal(after.Fingerprint))
	if err != nil {
		return err
	}
	return c.Notify(ctx, database.ClusterTopic)
}

func saveTokens(ctx context.Context, c *database.Conn, before, after *Processor) error {
	var (
		epoch int64
		gone  []int
		rows  = []tokenRow{}
	)
	for _, t := range before.Tokens {
		if epoch = max(epoch, t.Epoch+1); after.Token(t.ID) == nil {
			gone = append(gone, t.ID)
		}
	}
	for _, t := range after.Tokens {
		if old := before.Token(t.ID); old == nil || *old != t {
			t.Epoch = epoch
			rows = append(rows, rowOf(t))
		}
	}
	text, err := json.Marshal(rows)
	if err != nil {
		return err
	}
	_, err = c.Exec(ctx, `
		WITH tokens AS (DELETE FROM processord.tokens WHERE processor = $1 AND segment = ANY ($2)),
		     placements AS (DELETE FROM processord.placements WHERE processor = $1 AND segment = ANY ($2))
		INSERT INTO processord.tokens SELECT * FROM json_populate_recordset(NULL::processord.tokens, $3)
		ON CONFLICT (processor, segment) DO UPDATE
		SET (mask, owner, session, epoch, position, replay_until, stop_at, merging, halted, handled,
		     failed_position, failed_hash, failed_id, attempts, error)
		  = (excluded.mask, excluded.owner, excluded.session, excluded.epoch, excluded.position, excluded.replay_until,
		     excluded.stop_at, excluded.merging, excluded.halted, excluded.handled,
		     excluded.failed_position, excluded.failed_hash, excluded.failed_id, excluded.attempts, excluded.error)`,
		after.ID, gone, text)
	return err
}

// Restart makes Save fence off the token's owner although nothing else about it has changed.
func (t *Token) Restart() { t.Epoch++ }
