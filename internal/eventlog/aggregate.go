package eventlog

import (
	"context"
	"errors"
	"fmt"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
)

// Check returns the error that Publish would give for the event, or else the event as it will be stored.
func (e NewEvent) Check() (NewEvent, error) {
	if e.Type == "" {
		return e, fmt.Errorf("%w: it has no type", ErrInvalidEvent)
	}
	err := e.prepare()
	return e, err
}

func aggregateKey(stream, id string) [16]byte { return event.NewIdentity(stream, "aggregate", id) }

// ReadAggregate calls fn with each published event of an aggregate, in order, and returns
// the version that Advance expects. One statement reads log and outbox, so an event
// that is being moved is seen once. fn must not use the connection.
func ReadAggregate(ctx context.Context, c *database.Conn, stream, id string, fn func(*event.Event) error) (version int64, err error) {
	rows := c.Query(ctx, `
		SELECT s.dropped_number, coalesce(a.version, 0), e.position, e.time, e.id, e.type, e.payload, e.metadata
		FROM processord.streams s
		LEFT JOIN processord.aggregates a ON a.stream = s.id AND a.id_hash = $3
		LEFT JOIN LATERAL (
			SELECT position, 0 AS arrival, time, id, type, payload, metadata FROM processord.log
			WHERE stream = s.id AND hashtextextended(aggregate, 0) = hashtextextended($2, 0) AND aggregate = $2 AND digest = 0
			UNION ALL
			SELECT 0, arrival, time, id, type, payload, metadata FROM processord.outbox WHERE stream = s.id AND aggregate = $2
		) e ON true
		WHERE s.name = $1 ORDER BY e.arrival, e.position`, stream, id, aggregateKey(stream, id))
	defer rows.Close()
	// The outbox may hold repeats, which the log will drop.
	seen, known := map[event.Identity]bool{}, false
	for rows.Next() {
		var dropped int64
		e, exists := &event.Event{Stream: stream, Aggregate: &id, ContentType: "application/json"}, rows.RawValues()[4] != nil
		if known = true; exists {
			err = rows.Scan(&dropped, &version, &e.Position, &e.Time, &e.ID, &e.Type, &e.Payload, &e.Metadata)
		} else {
			err = rows.Scan(&dropped, &version, nil, nil, nil, nil, nil, nil)
		}
		if err == nil && dropped > 0 {
			err = fmt.Errorf("retention has dropped %d events of the stream, so its aggregates cannot be loaded", dropped)
		}
		if e.Identity = event.NewIdentity(stream, e.ID); err == nil && exists && !seen[e.Identity] {
			seen[e.Identity] = true
			err = fn(e)
		}
		if err != nil {
			return 0, err
		}
	}
	if rows.Err() == nil && !known {
		return 0, ErrUnknownStream
	}
	return version, rows.Err()
}

// ErrConflict means that another transaction has changed the aggregate since it was read.
var ErrConflict = errors.New("another command changed the aggregate first")

// Advance adds n to an aggregate's version, or returns ErrConflict if that is no longer
// version. Either way it waits for other commands, and keeps them out until the transaction ends.
func Advance(ctx context.Context, c *database.Conn, stream, id string, version int64, n int) error {
	tag, err := c.Exec(ctx, `
		INSERT INTO processord.aggregates AS a SELECT id, $2, $3::bigint + $4 FROM processord.streams WHERE name = $1
		ON CONFLICT (stream, id_hash) DO UPDATE SET version = excluded.version WHERE a.version = $3`,
		stream, aggregateKey(stream, id), version, n)
	if err == nil && tag.RowsAffected() == 0 {
		return ErrConflict
	}
	if database.Code(err) == "40001" {
		return fmt.Errorf("%w: %w", ErrConflict, err)
	}
	return err
}
