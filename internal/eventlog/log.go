// Package eventlog owns the log: its streams and their claims, appending and
// reading events, the outbox, and retention.
package eventlog

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
)

// The values of Info.Source.
const (
	SourceAtom    = "atom"
	SourceAMQP    = "amqp"
	SourcePublish = "publish"
)

// Log is one node's way to the log.
type Log struct {
	db *database.DB

	mu     sync.Mutex
	polled map[int32]time.Time // polls that stream_reports does not show yet
}

// New returns the log in db.
func New(db *database.DB) *Log { return &Log{db: db, polled: map[int32]time.Time{}} }

// Stream names a stream, and gives the id that stands for it in tables.
type Stream struct {
	ID   int32
	Name string
}

// AppendedTopic is signalled when the stream has new events.
func AppendedTopic(stream string) database.Topic { return database.Topic("log " + stream) }

// RequestTopic is signalled when the stream's source is asked to poll.
func RequestTopic(stream string) database.Topic { return database.Topic("poll " + stream) }

// ServedTopic is signalled when a poll that was asked for is complete.
func ServedTopic(stream string) database.Topic { return database.Topic("polled " + stream) }

// Register creates a stream if it is new, and records what the configuration says of it.
func Register(ctx context.Context, c *database.Conn, s *config.Stream) (Stream, error) {
	source := SourcePublish
	if s.Atom != nil {
		source = SourceAtom
	} else if s.AMQP != nil {
		source = SourceAMQP
	}
	args := []any{s.Name, source, s.Type.Canonical(), s.Aggregate.Canonical()}
	_, err := c.Exec(ctx, `
		WITH added AS (
			INSERT INTO processord.streams (name, source, type_expr, aggregate_expr)
			SELECT $1, $2, $3, $4 WHERE NOT EXISTS (SELECT FROM processord.streams WHERE name = $1)
			ON CONFLICT DO NOTHING RETURNING id
		), head AS (
			INSERT INTO processord.stream_heads (stream) SELECT id FROM added
		), report AS (
			INSERT INTO processord.stream_reports (stream) SELECT id FROM added
		)
		UPDATE processord.streams SET source = $2, type_expr = $3, aggregate_expr = $4
		WHERE name = $1 AND (source, type_expr, aggregate_expr) <> ($2, $3, $4)`, args...)
	stream := Stream{Name: s.Name}
	if err == nil {
		err = c.QueryRow(ctx, `SELECT id FROM processord.streams WHERE name = $1`, s.Name).Scan(&stream.ID)
	}
	if err != nil {
		return Stream{}, fmt.Errorf("stream %s: %w", s.Name, err)
	}
	return stream, nil
}

// Info is all that the database knows of a stream.
type Info struct {
	Stream
	Source                  string
	TypeExpr, AggregateExpr string

	// Owner is the node that holds the claim, last held it, or is meant to take it.
	// Session is zero unless one took it and has not let go.
	Owner   string
	Session int32
	Epoch   int64

	// Position and Number are those of the newest event.
	Position, Number int64
	Late             int64
	Dropped          Dropped

	// Served is the last of the Requested polls that is complete.
	Requested, Served int64
	Resync            string
	PolledAt          *time.Time
	Report
}

// Dropped is the newest event that retention has dropped. It is zero if there is none.
type Dropped struct {
	Number, Position int64
	Identity         event.Identity
	Time             time.Time
}

// Events returns how many events of the stream the log holds.
func (i *Info) Events() int64 { return i.Number - i.Dropped.Number }

// Synced reports whether what the source held at first sight is in the log.
func (i *Info) Synced() bool { return i.Served > 0 }

const selectInfo = `
	SELECT s.id, s.name, s.source, s.type_expr, s.aggregate_expr,
	       s.dropped_number, s.dropped_position, s.dropped_identity, s.dropped_time,
	       h.owner, h.session, h.epoch, h.last_position, h.last_number, h.late,
	       r.requested, r.served, r.resync, r.polled_at, r.error, r.warning, r.walk_pages, r.walk_reached
	FROM processord.streams s
	JOIN processord.stream_heads h ON h.stream = s.id
	JOIN processord.stream_reports r ON r.stream = s.id`

// Streams describes every stream, in the order of their names.
func Streams(ctx context.Context, c *database.Conn) ([]Info, error) {
	return pgx.CollectRows(c.Query(ctx, selectInfo+` ORDER BY s.name`), scanInfo)
}

// Describe describes one stream. Its error is pgx.ErrNoRows if there is none of that name.
func Describe(ctx context.Context, c *database.Conn, name string) (Info, error) {
	return pgx.CollectOneRow(c.Query(ctx, selectInfo+` WHERE s.name = $1`, name), scanInfo)
}

func scanInfo(row pgx.CollectableRow) (Info, error) {
	var (
		i                    Info
		identity             []byte
		droppedTime, reached *time.Time
	)
	err := row.Scan(&i.ID, &i.Name, &i.Source, &i.TypeExpr, &i.AggregateExpr,
		&i.Dropped.Number, &i.Dropped.Position, &identity, &droppedTime,
		&i.Owner, &i.Session, &i.Epoch, &i.Position, &i.Number, &i.Late,
		&i.Requested, &i.Served, &i.Resync, &i.PolledAt, &i.Error, &i.Warning, &i.WalkPages, &reached)
	copy(i.Dropped.Identity[:], identity)
	if droppedTime != nil {
		i.Dropped.Time = *droppedTime
	}
	if reached != nil {
		i.WalkReached = *reached
	}
	return i, err
}

// Hold keeps retention from dropping events of the streams until the transaction ends.
func Hold(ctx context.Context, c *database.Conn, streams []string) error {
	_, err := c.Exec(ctx, `SELECT FROM processord.streams WHERE name = ANY ($1) ORDER BY id FOR SHARE`, streams)
	return err
}

// Remove deletes a stream with its events, and returns how many those were.
func Remove(ctx context.Context, c *database.Conn, s Stream) (int64, error) {
	if _, err := c.Exec(ctx, `DELETE FROM processord.streams WHERE id = $1`, s.ID); err != nil {
		return 0, err
	}
	// This also takes what a transaction that was open during an earlier removal left behind.
	if _, err := c.Exec(ctx, `DELETE FROM processord.outbox WHERE stream NOT IN (SELECT id FROM processord.streams)`); err != nil {
		return 0, err
	}
	tag, err := c.Exec(ctx, `DELETE FROM processord.log WHERE stream = $1`, s.ID)
	return tag.RowsAffected(), err
}
