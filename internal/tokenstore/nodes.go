// Package tokenstore owns the tables by which nodes share work: members, claims,
// tokens, dead letters and operators' commands.
package tokenstore

import (
	"context"
	"encoding/json"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/database"
)

// Node is a member of the cluster.
type Node struct {
	ID      string
	Session int32
	Version string
	// StartedAt is when the process first joined, by the database's clock.
	StartedAt     time.Time
	Leaving       bool
	Draining      bool
	MaxSegments   int
	AutoRebalance bool
	Offers        Offers
}

// Offers is what a node has in its configuration.
type Offers struct {
	Streams    []string         `json:"streams"`
	Processors map[string]Offer `json:"processors"`
}

// Offer is a processor in one node's configuration.
type Offer struct {
	Fingerprint Fingerprint `json:"fingerprint"`
	// Ready is true once its setup has run and its handlers are prepared.
	Ready bool `json:"ready"`
	// Error says why it is not ready.
	Error string `json:"error,omitempty"`
}

// Nodes returns the members, oldest first.
func Nodes(ctx context.Context, c *database.Conn) ([]Node, error) {
	return pgx.CollectRows(c.Query(ctx, `
		SELECT id, session, release, started_at, leaving, EXISTS (SELECT FROM processord.drains WHERE node = id),
		       max_segments, auto_rebalance, offers
		FROM processord.nodes ORDER BY started_at, id`), pgx.RowToStructByPos[Node])
}

// ErrTaken means that a live node has the id.
var ErrTaken = errors.New("another live node has this id")

// Join makes n a member, in place of the same process's previous session. It sets
// n.StartedAt if that is zero. c must stay open for as long as the session lasts.
func Join(ctx context.Context, db *database.DB, c *database.Conn, n *Node, previous int32, timeout time.Duration) error {
	if !db.Pooler() {
		if _, err := c.Exec(ctx, `SELECT pg_advisory_lock($1, $2)`, db.LockKey(database.LockSession), n.Session); err != nil {
			return err
		}
	}
	_, err := c.Exec(ctx, `DELETE FROM processord.nodes WHERE id = $2 AND (session = $3 OR `+isDead+`)`,
		db.LockKey(database.LockSession), n.ID, previous)
	if err != nil {
		return err
	}
	var startedAt *time.Time
	if !n.StartedAt.IsZero() {
		startedAt = &n.StartedAt
	}
	offers, err := json.Marshal(n.Offers)
	if err != nil {
		return err
	}
	err = c.QueryRow(ctx, `
		INSERT INTO processord.nodes (id, session, release, started_at, expires_at, locks, max_segments, auto_rebalance, offers)
		VALUES ($1, $2, $3, coalesce($4, now()), clock_timestamp() + $5, $6, $7, $8, $9)
		ON CONFLICT (id) DO NOTHING RETURNING started_at`,
		n.ID, n.Session, n.Version, startedAt, timeout, !db.Pooler(), n.MaxSegments, n.AutoRebalance, offers).Scan(&n.StartedAt)
	if errors.Is(err, pgx.ErrNoRows) {
		return ErrTaken
	}
	if err != nil {
		return err
	}
	return c.Notify(ctx, database.ClusterTopic)
}

// Heartbeat extends a session by timeout. Its error is database.ErrStale if the session is over.
func Heartbeat(ctx context.Context, c *database.Conn, session int32, timeout time.Duration) error {
	return exactlyOne(c.Exec(ctx, `UPDATE processord.nodes SET expires_at = clock_timestamp() + $2 WHERE session = $1`, session, timeout))
}

// SetOffers replaces what a session offers.
func SetOffers(ctx context.Context, c *database.Conn, session int32, offers Offers) error {
	text, err := json.Marshal(offers)
	if err != nil {
		return err
	}
	if _, err := c.Exec(ctx, `UPDATE processord.nodes SET offers = $2 WHERE session = $1`, session, text); err != nil {
		return err
	}
	return c.Notify(ctx, database.ClusterTopic)
}

// SetLeaving tells the others to plan without a session.
func SetLeaving(ctx context.Context, c *database.Conn, session int32) error {
	if _, err := c.Exec(ctx, `UPDATE processord.nodes SET leaving = true WHERE session = $1`, session); err != nil {
		return err
	}
	return c.Notify(ctx, database.ClusterTopic)
}

// SetDraining records a drain, or its end, and reports whether that changed anything.
func SetDraining(ctx context.Context, c *database.Conn, node string, draining bool) (bool, error) {
	sql := `DELETE FROM processord.drains WHERE node = $1`
	if draining {
		sql = `INSERT INTO processord.drains VALUES ($1) ON CONFLICT DO NOTHING`
	}
	tag, err := c.Exec(ctx, sql, node)
	if err != nil {
		return false, err
	}
	return tag.RowsAffected() > 0, c.Notify(ctx, database.ClusterTopic)
}

// LockDrains makes drains take turns, so that two at once cannot leave no node.
func LockDrains(ctx context.Context, c *database.Conn) error {
	_, err := c.Exec(ctx, `LOCK processord.drains IN SHARE ROW EXCLUSIVE MODE`)
	return err
}
