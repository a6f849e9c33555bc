package tokenstore

import (
	"context"
	"errors"
	"math"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/segments"
)

// NoStop is the StopAt of a token that waits for no other.
const NoStop = math.MaxInt64

// Claim names one period in which one session held a segment in one shape.
type Claim struct {
	Processor int32
	segments.Segment
	Session int32
	Epoch   int64
}

// Token is a segment's claim and progress.
type Token struct {
	Claim
	// Owner holds the claim, last held it, or is meant to take it.
	Owner string
	// Position is that up to which the segment has passed every event.
	Position int64
	// ReplayUntil is the furthest that it had come before a reset.
	ReplayUntil int64
	StopAt      int64
	Merging     bool
	Halted      bool
	Handled     int64
	// Failure is zero unless an event holds the segment up.
	Failure Failure
	// Pin and Avoid name nodes, or are empty.
	Pin, Avoid string
}

// Failure is an event that a segment cannot pass.
type Failure struct {
	Position int64
	Hash     uint64
	EventID  string
	// Attempts counts only those that were the event's fault.
	Attempts int
	Cause    string
}

// Failing reports whether an event holds the segment up.
func (t *Token) Failing() bool { return t.Failure.Position > t.Position }

// Replaying reports whether the segment has yet to come as far as it once had.
func (t *Token) Replaying() bool { return t.Position < t.ReplayUntil }

// Furthest returns how far the segment has ever come.
func (t *Token) Furthest() int64 { return max(t.Position, t.ReplayUntil) }

const selectTokens = `
	SELECT processor, segment, mask, session, epoch, owner, position, replay_until, stop_at, merging, halted, handled,
	       failed_position, failed_hash, failed_id, attempts, error,
	       coalesce(pin, ''), CASE WHEN avoid_until > now() THEN avoid ELSE '' END
	FROM processord.tokens t LEFT JOIN processord.placements USING (processor, segment)`

func scanToken(row pgx.CollectableRow) (Token, error) {
	var (
		t      Token
		stopAt *int64
		hash   int64
	)
	err := row.Scan(&t.Processor, &t.ID, &t.Mask, &t.Session, &t.Epoch, &t.Owner, &t.Position, &t.ReplayUntil, &stopAt,
		&t.Merging, &t.Halted, &t.Handled, &t.Failure.Position, &hash, &t.Failure.EventID, &t.Failure.Attempts, &t.Failure.Cause,
		&t.Pin, &t.Avoid)
	t.StopAt, t.Failure.Hash = NoStop, uint64(hash)
	if stopAt != nil {
		t.StopAt = *stopAt
	}
	if !t.Failing() {
		t.Failure = Failure{}
	}
	return t, err
}

// Load reads a claim's token. Its error is database.ErrStale if the claim has changed.
func Load(ctx context.Context, c *database.Conn, claim Claim) (Token, error) {
	t, err := pgx.CollectOneRow(c.Query(ctx, selectTokens+` WHERE processor = $1 AND segment = $2 AND session = $3 AND epoch = $4`,
		claim.Processor, claim.ID, claim.Session, claim.Epoch), scanToken)
	if errors.Is(err, pgx.ErrNoRows) {
		return t, database.ErrStale
	}
	return t, err
}

// Progress is how far a processor has come as a whole.
type Progress struct {
	// Position is that of the slowest token, or -1 while it has not started.
	Position  int64
	Replaying bool
}

// ProgressOf is cheap enough to ask many times a second.
func ProgressOf(ctx context.Context, c *database.Conn, processor int32) (Progress, error) {
	return pgx.CollectOneRow(c.Query(ctx, `
		SELECT CASE WHEN p.start = '' THEN min(t.position) ELSE -1 END, bool_or(t.position < t.replay_until)
		FROM processord.processors p JOIN processord.tokens t ON t.processor = p.id WHERE p.id = $1 GROUP BY p.id`, processor),
		pgx.RowToStructByPos[Progress])
}
