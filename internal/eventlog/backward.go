package eventlog

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
)

// Spot is one event's place in its stream, and what a reader needs to know of that stream.
type Spot struct {
	Stream Stream
	// Position, Number and LoggedAt are zero if there is no such event.
	Position, Number int64
	LoggedAt         time.Time
	// DroppedPosition and DroppedNumber are those of the newest event that retention has dropped.
	DroppedPosition, DroppedNumber int64
}

// Locate finds a stream's newest event up to a position. Its error is pgx.ErrNoRows
// if there is no stream of that name.
func Locate(ctx context.Context, c *database.Conn, stream string, position int64) (Spot, error) {
	s := Spot{Stream: Stream{Name: stream}}
	var loggedAt *time.Time
	err := c.QueryRow(ctx, `
		SELECT s.id, s.dropped_position, s.dropped_number, coalesce(l.position, 0), coalesce(l.number, 0), l.logged_at
		FROM processord.streams s LEFT JOIN LATERAL (
			SELECT position, number, logged_at FROM processord.log
			WHERE stream = s.id AND position > s.dropped_position AND position <= $2 ORDER BY position DESC LIMIT 1
		) l ON true
		WHERE s.name = $1`, stream, position).
		Scan(&s.Stream.ID, &s.DroppedPosition, &s.DroppedNumber, &s.Position, &s.Number, &loggedAt)
	if loggedAt != nil {
		s.LoggedAt = *loggedAt
	}
	return s, err
}

// ReadBack returns a stream's events up to a position, newest first. It ends after
// limit events, or is cut after the one that brings their size to maxBytes. That point
// decides what the archives of a served feed hold, so the measure of size must not change.
func ReadBack(ctx context.Context, c *database.Conn, s Stream, position int64, limit, maxBytes int) (events []*event.Event, cut bool, err error) {
	rows := c.Query(ctx, `
		SELECT `+readColumns+` FROM (
			SELECT *, sum(size) OVER (ORDER BY position DESC ROWS UNBOUNDED PRECEDING) - size AS ahead
			FROM (
				SELECT *, 256 + octet_length(id) + octet_length(type) + coalesce(octet_length(aggregate), 0)
				          + coalesce(octet_length(payload), 0) + coalesce(octet_length(metadata), 0)
				          + coalesce(octet_length(body), 0) AS size
				FROM processord.log WHERE stream = $1 AND position <= $2 ORDER BY position DESC LIMIT (SELECT least($3, $4 / 256 + 1))
			) sized
		) summed WHERE ahead < $4 ORDER BY position DESC`,
		pgx.QueryResultFormats{pgx.BinaryFormatCode}, s.ID, position, limit, maxBytes)
	page, err := collect(rows, Query{Streams: []Stream{s}, Limit: limit})
	size := 0
	for _, e := range page.Events {
		size += 256 + len(e.ID) + len(e.Type) + len(e.Payload) + len(e.Metadata) + len(e.Body)
		if e.Aggregate != nil {
			size += len(*e.Aggregate)
		}
	}
	return page.Events, size >= maxBytes, err
}

// Find returns the stream's event with an identity, or nil.
func Find(ctx context.Context, c *database.Conn, stream string, identity event.Identity) (*event.Event, error) {
	rows := c.Query(ctx, `
		SELECT `+readColumns+` FROM (SELECT * FROM processord.log WHERE identity = $2 LIMIT 1) l
		WHERE stream = (SELECT id FROM processord.streams WHERE name = $1)`,
		pgx.QueryResultFormats{pgx.BinaryFormatCode}, stream, [16]byte(identity))
	page, err := collect(rows, Query{Limit: 1})
	if len(page.Events) == 0 {
		return nil, err
	}
	page.Events[0].Stream = stream
	return page.Events[0], nil
}
