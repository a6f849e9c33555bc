package eventlog

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/expr"
)

// Anchor pins a position to the event that was read there. The zero Anchor pins nothing.
type Anchor struct {
	Stream   int32
	Position int64
	LoggedAt time.Time
}

// Query selects events of some streams in log order.
type Query struct {
	Streams []Stream
	// After excludes events up to its position. If it pins an event that the log no
	// longer holds, the read fails with an error for which database.IsStale holds.
	After Anchor
	// Limit is the most events to return.
	Limit int
	// MaxBytes, if not zero, ends the page with the event that exceeds it.
	MaxBytes int
	// Omit holds fields that may be left empty, which spares Postgres from sending them.
	// Unless it is empty, so are the events' Body, Identity and Number.
	Omit expr.Fields
	// Each, if set, sees every event as it arrives, even if the read then fails.
	// It holds up the connection, so it must be quick.
	Each func(*event.Event)
}

// Page is the answer to a Query. It has no gaps.
type Page struct {
	Events []*event.Event
	// Last pins the last event, or is the query's After if there is none.
	Last Anchor
	// More is false if the page reaches the end of the log.
	More bool
	// Bytes is the sum of the events' sizes.
	Bytes int
}

// Read returns the events that q selects, as the source gave them.
func Read(ctx context.Context, c *database.Conn, q Query) (Page, error) {
	args := []any{pgx.QueryResultFormats{pgx.BinaryFormatCode}, q.After.Stream, q.After.Position, q.After.LoggedAt, q.Limit}
	// One ordered index scan for each stream, merged, reads no more than it returns.
	// The limit is hidden from the planner: before the log is first analysed, it would take
	// a page for most of what is left, and sort the whole rest of the stream to get it.
	scans := make([]string, len(q.Streams))
	for i, s := range q.Streams {
		args = append(args, s.ID)
		scans[i] = fmt.Sprintf(`(SELECT * FROM processord.log WHERE stream = $%d AND position > $2 ORDER BY position LIMIT (SELECT $4::int))`, len(args)-1)
	}
	rows := c.Query(ctx, `
		SELECT `+columnsWithout(q.Omit)+` FROM (`+strings.Join(scans, " UNION ALL ")+`) e
		WHERE processord.assert_logged($1, $2, $3) ORDER BY position LIMIT (SELECT $4::int)`, args...)
	return collect(rows, q)
}

// ReadAt returns the events at the given positions of the given streams, in log
// order. Beyond maxBytes it leaves the rest out.
func ReadAt(ctx context.Context, c *database.Conn, streams []Stream, positions []int64, maxBytes int) (Page, error) {
	rows := c.Query(ctx, `
		SELECT `+readColumns+` FROM processord.log WHERE stream = ANY ($1) AND position = ANY ($2) ORDER BY position`,
		pgx.QueryResultFormats{pgx.BinaryFormatCode}, streamIDs(streams), positions)
	return collect(rows, Query{Streams: streams, Limit: len(positions), MaxBytes: maxBytes})
}

// streamIDs returns the numbers of the streams.
func streamIDs(streams []Stream) []int32 {
	ids := make([]int32, len(streams))
	for i, s := range streams {
		ids[i] = s.ID
	}
	return ids
}

// collect decodes rows of readColumns in binary format. It ignores q.Omit.
func collect(rows pgx.Rows, q Query) (Page, error) {
	defer rows.Close()
	var (
		page = Page{Last: q.After}
		d    decoder
	)
	for !page.More && rows.Next() {
		e, stream := d.decodeEvent(rows.RawValues())
		for _, s := range q.Streams {
			if s.ID == stream {
				e.Stream = s.Name
			}
		}
		page.Events, page.Bytes = append(page.Events, e), page.Bytes+e.Size()
		page.Last = Anchor{Stream: stream, Position: e.Position, LoggedAt: e.LoggedAt}
		page.More = len(page.Events) == q.Limit || q.MaxBytes > 0 && page.Bytes >= q.MaxBytes
		if q.Each != nil {
			q.Each(e)
		}
	}
	rows.Close()
	if err := rows.Err(); err != nil {
		return Page{}, fmt.Errorf("read the log: %w", err)
	}
	return page, nil
}

// Beyond describes the events of some streams that lie beyond a position.
type Beyond struct {
	Count int64
	// LoggedAt is when the first of them entered the log. It is nil if there is none.
	LoggedAt *time.Time
}

// CountBeyond describes what lies beyond each of the positions, with one index
// lookup for each position and stream.
func CountBeyond(ctx context.Context, c *database.Conn, streams []Stream, positions ...int64) ([]Beyond, error) {
	return pgx.CollectRows(c.Query(ctx, `
		SELECT coalesce(sum(h.last_number - l.number + 1), 0)::bigint, min(l.logged_at)
		FROM unnest($2::bigint[]) WITH ORDINALITY p (position, n)
		LEFT JOIN processord.stream_heads h ON h.stream = ANY ($1)
		LEFT JOIN LATERAL (
			SELECT number, logged_at FROM processord.log
			WHERE stream = h.stream AND position > p.position ORDER BY position LIMIT 1
		) l ON true
		GROUP BY p.n ORDER BY p.n`, streamIDs(streams), positions), pgx.RowToStructByPos[Beyond])
}

// FirstAt returns the position of the first event of the streams whose time is t
// or later, or 0. Times are not indexed, so it reads all that comes before.
func FirstAt(ctx context.Context, c *database.Conn, streams []Stream, t time.Time) (int64, error) {
	var position int64
	err := c.QueryRow(ctx, `
		SELECT coalesce(min(l.position), 0) FROM unnest($1::int[]) s (id), LATERAL (
			SELECT position FROM processord.log WHERE stream = s.id AND time >= $2 ORDER BY position LIMIT 1
		) l`, streamIDs(streams), t).Scan(&position)
	return position, err
}
