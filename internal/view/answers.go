package view

import (
	"context"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/payload"
)

// question asks for one event in one type.
type question struct {
	identity  event.Identity
	eventType string
}

type answer struct {
	contentType string
	body        []byte
}

func (a answer) content() payload.Content { return payload.Decode(a.body, a.contentType) }

func loadAnswer(ctx context.Context, db *database.DB, q question) (a answer, found bool, err error) {
	err = db.Work.Do(ctx, func(c *database.Conn) error {
		return c.QueryRow(ctx, `SELECT content_type, body FROM processord.cast_answers WHERE identity = $1 AND type = $2`,
			[16]byte(q.identity), q.eventType).Scan(&a.contentType, &a.body)
	})
	switch {
	case errors.Is(err, pgx.ErrNoRows):
		return answer{}, false, nil
	case err != nil:
		return answer{}, false, fmt.Errorf("read the producer's stored answer: %w", err)
	}
	return a, true, nil
}

// storeAnswer returns the answer that holds from now on: that of another node, if
// it was first. Nothing is stored for an event that the log no longer has.
func storeAnswer(ctx context.Context, db *database.DB, q question, a answer) (answer, error) {
	err := db.Work.Do(ctx, func(c *database.Conn) error {
		return c.QueryRow(ctx, `
			INSERT INTO processord.cast_answers (identity, type, stream, position, content_type, body)
			SELECT identity, $2, stream, position, $3, coalesce($4::bytea, '') FROM processord.log WHERE identity = $1
			ON CONFLICT (identity, type) DO UPDATE SET type = excluded.type
			RETURNING content_type, body`,
			[16]byte(q.identity), q.eventType, a.contentType, a.body).Scan(&a.contentType, &a.body)
	})
	if err != nil && !errors.Is(err, pgx.ErrNoRows) {
		return answer{}, fmt.Errorf("store the producer's answer: %w", err)
	}
	return a, nil
}
