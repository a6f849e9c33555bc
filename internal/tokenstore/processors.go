package tokenstore

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/segments"
)

// Processor is what the database knows of a processor.
type Processor struct {
	ID          int32
	Name        string
	Fingerprint Fingerprint
	AdoptedAt   time.Time
	// FormerStreams holds the streams that it no longer reads.
	FormerStreams map[string]FormerStream
	// Start is config.FromEnd or config.FromTime until that is a position, and else empty.
	Start     string
	StartTime time.Time
	Paused    bool
	// TargetSegments is zero unless a scale is under way.
	TargetSegments int
	ReplayAfter    int64
	// Tokens are in the order of their ids.
	Tokens []Token `db:"-"`
}

// FormerStream is how far a processor had come in a stream that it no longer reads.
type FormerStream struct {
	// Position is that up to which the projection has the stream's events. A reset lowers it.
	Position int64 `json:"position"`
	// LowMark and HighMark are the processor's Marks when it dropped the stream.
	LowMark  int64 `json:"low_mark"`
	HighMark int64 `json:"high_mark"`
}

// Clone returns a copy that can be changed and given to Save.
func (p *Processor) Clone() *Processor {
	clone := *p
	clone.Tokens, clone.FormerStreams = slices.Clone(p.Tokens), maps.Clone(p.FormerStreams)
	return &clone
}

// Token returns the token of a segment, or nil.
func (p *Processor) Token(id int) *Token {
	i, found := slices.BinarySearchFunc(p.Tokens, id, func(t Token, id int) int { return t.ID - id })
	if !found {
		return nil
	}
	return &p.Tokens[i]
}

// Segments returns the segments in the order of their ids.
func (p *Processor) Segments() []segments.Segment {
	all := make([]segments.Segment, len(p.Tokens))
	for i := range p.Tokens {
		all[i] = p.Tokens[i].Segment
	}
	return all
}

// Span returns the positions of the slowest and the fastest token.
func (p *Processor) Span() (lowest, highest int64) {
	lowest = p.Tokens[0].Position
	for i := range p.Tokens {
		lowest, highest = min(lowest, p.Tokens[i].Position), max(highest, p.Tokens[i].Position)
	}
	return lowest, highest
}

// Marks returns how far every segment has ever come, and how far any has.
func (p *Processor) Marks() (lowest, highest int64) {
	lowest = p.Tokens[0].Furthest()
	for i := range p.Tokens {
		lowest, highest = min(lowest, p.Tokens[i].Furthest()), max(highest, p.Tokens[i].Furthest())
	}
	return lowest, highest
}

// Register creates a processor with its tokens, unless it exists.
func Register(ctx context.Context, c *database.Conn, p *config.Processor, f Fingerprint) error {
	var ids, masks []int
	for _, s := range segments.Initial(p.Segments) {
		ids, masks = append(ids, s.ID), append(masks, s.Mask)
	}
	fingerprint, err := json.Marshal(f)
	if err != nil {
		return err
	}
	_, err = c.Exec(ctx, `
		WITH added AS (
			INSERT INTO processord.processors (name, fingerprint, start, start_time)
			SELECT $1, $2, replace($3, 'start', ''), $4 WHERE NOT EXISTS (SELECT FROM processord.processors WHERE name = $1)
			ON CONFLICT DO NOTHING RETURNING id
		)
		INSERT INTO processord.tokens (processor, segment, mask)
		SELECT added.id, s.id, s.mask FROM added, unnest($5::int[], $6::int[]) s (id, mask)`,
		p.Name, fingerprint, p.From.At, p.From.Time, ids, masks)
	if err != nil {
		return fmt.Errorf("processor %s: %w", p.Name, err)
	}
	return nil
}

const selectProcessors = `
	SELECT id, name, fingerprint, adopted_at, former_streams, start, start_time, paused, target_segments, replay_after
	FROM processord.processors`

// Processors returns every processor with its tokens, in the order of their names.
// Call it in a snapshot.
func Processors(ctx context.Context, c *database.Conn) ([]*Processor, error) {
	all, err := pgx.CollectRows(c.Query(ctx, selectProcessors+` ORDER BY name`), pgx.RowToAddrOfStructByPos[Processor])
	if err != nil {
		return nil, err
	}
	tokens, err := pgx.CollectRows(c.Query(ctx, selectTokens+` ORDER BY processor, segment`), scanToken)
	byProcessor := map[int32][]Token{}
	for _, t := range tokens {
		byProcessor[t.Processor] = append(byProcessor[t.Processor], t)
	}
	for _, p := range all {
		p.Tokens = byProcessor[p.ID]
	}
	return all, err
}

// SetPaused records a pause, or its end.
func SetPaused(ctx context.Context, c *database.Conn, processor int32, paused bool) error {
	if _, err := c.Exec(ctx, `UPDATE processord.processors SET paused = $2 WHERE id = $1`, processor, paused); err != nil {
		return err
	}
	return c.Notify(ctx, database.ClusterTopic)
}

// Remove deletes a processor with its tokens and dead letters.
func Remove(ctx context.Context, c *database.Conn, processor int32) error {
	_, err := c.Exec(ctx, `
		WITH owed AS (DELETE FROM processord.owed_events WHERE processor = $1)
		DELETE FROM processord.processors WHERE id = $1`, processor)
	if err != nil {
		return err
	}
	return c.Notify(ctx, database.ClusterTopic)
}

// Needed returns the lowest position of a stream that a token or a dead letter still needs.
func Needed(ctx context.Context, c *database.Conn, stream string) (int64, error) {
	var position int64
	err := c.QueryRow(ctx, `
		SELECT least(
			(SELECT min(t.position) + 1 FROM processord.tokens t JOIN processord.processors p ON p.id = t.processor
			 WHERE p.fingerprint -> 'streams' -> $1::text IS NOT NULL),
			(SELECT min(position) FROM processord.dead_letters WHERE stream_name = $1),
			(SELECT last_position + 1 FROM processord.log_head))`, stream).Scan(&position)
	return position, err
}

// SetupDone reports whether a text of setup has run in this cluster.
func SetupDone(ctx context.Context, c *database.Conn, text string) (bool, error) {
	var done bool
	digest := sha256.Sum256([]byte(text))
	err := c.QueryRow(ctx, `SELECT EXISTS (SELECT FROM processord.setups WHERE digest = $1)`, digest[:]).Scan(&done)
	return done, err
}

// BeginSetup reports whether the caller's transaction is the one to run a text of
// setup. Setups take turns, because even CREATE IF NOT EXISTS fails when raced.
func BeginSetup(ctx context.Context, db *database.DB, c *database.Conn, text string) (bool, error) {
	if _, err := c.Exec(ctx, `SELECT pg_advisory_xact_lock($1, 0)`, db.LockKey(database.LockSetup)); err != nil {
		return false, err
	}
	digest := sha256.Sum256([]byte(text))
	tag, err := c.Exec(ctx, `INSERT INTO processord.setups (digest) VALUES ($1) ON CONFLICT DO NOTHING`, digest[:])
	return tag.RowsAffected() == 1, err
}
