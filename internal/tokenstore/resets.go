package tokenstore

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/database"
)

// Rewind clears the dead letters from a position on, which a reset will pass again.
// Those that no handler has ever had become owed. Call it before p changes: nothing up
// to its slowest token is owed any more, except in the streams that it does not read.
func Rewind(ctx context.Context, c *database.Conn, p *Processor, from int64) error {
	passed, _ := p.Span()
	_, err := c.Exec(ctx, `
		DELETE FROM processord.owed_events o WHERE processor = $1 AND position <= $2 AND NOT EXISTS (
			SELECT FROM processord.streams s JOIN processord.log l ON l.stream = s.id
			WHERE s.name = ANY ($3::text[]) AND l.position = o.position)`, p.ID, passed, slices.Collect(maps.Keys(p.FormerStreams)))
	if err != nil {
		return err
	}
	_, err = c.Exec(ctx, `
		WITH cleared AS (DELETE FROM processord.dead_letters WHERE processor = $1 AND position >= $2 RETURNING position, replay)
		INSERT INTO processord.owed_events SELECT $1, position FROM cleared WHERE NOT replay ON CONFLICT DO NOTHING`, p.ID, from)
	return err
}

// Owe notes that a stream's events beyond after and up to until are no replay.
func Owe(ctx context.Context, c *database.Conn, processor, stream int32, after, until int64) error {
	_, err := c.Exec(ctx, `
		INSERT INTO processord.owed_events
		SELECT $1, position FROM processord.log WHERE stream = $2 AND position > $3 AND position <= $4
		ON CONFLICT DO NOTHING`, processor, stream, after, until)
	return err
}

// Owed returns the positions of the owed events beyond after and up to until, in order.
func Owed(ctx context.Context, c *database.Conn, processor int32, after, until int64) ([]int64, error) {
	return pgx.CollectRows(c.Query(ctx, `
		SELECT position FROM processord.owed_events WHERE processor = $1 AND position > $2 AND position <= $3 ORDER BY position`,
		processor, after, until), pgx.RowTo[int64])
}

// AskReset leaves a request, in JSON, for a node that has the processor. It lapses after d.
func AskReset(ctx context.Context, c *database.Conn, processor string, request []byte, d time.Duration) (int64, error) {
	var id int64
	err := c.QueryRow(ctx, `
		WITH lapsed AS (DELETE FROM processord.resets WHERE expires_at < now() - interval '1 minute')
		INSERT INTO processord.resets (processor_name, request, expires_at) VALUES ($1, $2, now() + $3) RETURNING id`,
		processor, request, d).Scan(&id)
	if err != nil {
		return 0, err
	}
	return id, c.Notify(ctx, database.ClusterTopic)
}

// TakeReset locks a processor's oldest open request. Its error is pgx.ErrNoRows if there is none.
func TakeReset(ctx context.Context, c *database.Conn, processor string) (id int64, request []byte, err error) {
	err = c.QueryRow(ctx, `
		SELECT id, request FROM processord.resets WHERE processor_name = $1 AND answer IS NULL AND expires_at > now()
		ORDER BY id LIMIT 1 FOR UPDATE SKIP LOCKED`, processor).Scan(&id, &request)
	return id, request, err
}

// AnswerReset closes a request with JSON.
func AnswerReset(ctx context.Context, c *database.Conn, id int64, answer []byte) error {
	return change(ctx, c, `UPDATE processord.resets SET answer = $2 WHERE id = $1`, id, answer)
}

// ResetAnswer returns the answer to a request, or nil.
func ResetAnswer(ctx context.Context, c *database.Conn, id int64) (answer []byte, err error) {
	err = c.QueryRow(ctx, `SELECT answer FROM processord.resets WHERE id = $1`, id).Scan(&answer)
	return answer, err
}
