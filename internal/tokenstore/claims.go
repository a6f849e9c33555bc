package tokenstore

import (
	"context"
	"time"

	"github.com/processord/processord/internal/database"
)

// Handover gives the segment of a claim to a node: to one of its sessions, or with
// Session zero for it to take. An empty Owner leaves the segment to anyone.
type Handover struct {
	From    Claim
	Owner   string
	Session int32
}

// Hand carries out handovers and returns how many succeeded. It leaves out those
// whose claim has changed or whose token is locked, so it never waits.
func Hand(ctx context.Context, c *database.Conn, handovers []Handover) (int, error) {
	var (
		claims   []Claim
		owners   []string
		sessions []int32
	)
	for _, h := range handovers {
		claims, owners, sessions = append(claims, h.From), append(owners, h.Owner), append(sessions, h.Session)
	}
	tag, err := c.Exec(ctx, `
		WITH free AS (
			SELECT t.processor, t.segment, h.new_owner, h.new_session
			FROM unnest($1::int[], $2::int[], $3::int[], $4::bigint[], $5::text[], $6::int[])
			     h (processor, segment, session, epoch, new_owner, new_session)
			JOIN processord.tokens t USING (processor, segment, session, epoch)
			FOR UPDATE OF t SKIP LOCKED
		)
		UPDATE processord.tokens t SET owner = new_owner, session = new_session, epoch = epoch + 1, halted = false
		FROM free WHERE t.processor = free.processor AND t.segment = free.segment`,
		append(columns(claims), owners, sessions)...)
	if err != nil || tag.RowsAffected() == 0 {
		return 0, err
	}
	return int(tag.RowsAffected()), c.Notify(ctx, database.ClusterTopic)
}

// SetHalted records whether the claims' owner has stopped working on them. Like Hand, it never waits.
func SetHalted(ctx context.Context, c *database.Conn, claims []Claim, halted bool) (int, error) {
	tag, err := c.Exec(ctx, `
		UPDATE processord.tokens SET halted = $5 WHERE (processor, segment) IN (
			SELECT t.processor, t.segment
			FROM unnest($1::int[], $2::int[], $3::int[], $4::bigint[]) h (processor, segment, session, epoch)
			JOIN processord.tokens t USING (processor, segment, session, epoch)
			FOR UPDATE OF t SKIP LOCKED)`, append(columns(claims), halted)...)
	if err != nil || tag.RowsAffected() == 0 {
		return 0, err
	}
	return int(tag.RowsAffected()), c.Notify(ctx, database.ClusterTopic)
}

// columns returns claims as the arrays of their processors, segments, sessions and epochs.
func columns(claims []Claim) []any {
	var (
		processors, sessions []int32
		ids                  []int
		epochs               []int64
	)
	for _, c := range claims {
		processors, ids = append(processors, c.Processor), append(ids, c.ID)
		sessions, epochs = append(sessions, c.Session), append(epochs, c.Epoch)
	}
	return []any{processors, ids, sessions, epochs}
}

// Pin keeps a segment on a node.
func Pin(ctx context.Context, c *database.Conn, processor int32, segment int, node string) error {
	return change(ctx, c, `
		INSERT INTO processord.placements (processor, segment, pin) VALUES ($1, $2, $3)
		ON CONFLICT (processor, segment) DO UPDATE SET pin = $3, avoid = ''`, processor, segment, node)
}

// Avoid keeps a segment off a node for some time, and ends its pin.
func Avoid(ctx context.Context, c *database.Conn, processor int32, segment int, node string, d time.Duration) error {
	return change(ctx, c, `
		INSERT INTO processord.placements (processor, segment, avoid, avoid_until) VALUES ($1, $2, $3, now() + $4)
		ON CONFLICT (processor, segment) DO UPDATE SET pin = '', avoid = $3, avoid_until = excluded.avoid_until`,
		processor, segment, node, d)
}

// Shed is Avoid at the owner's own wish. It yields to a pin and to an earlier Avoid,
// so a segment that fails everywhere changes hands at most once in d.
func Shed(ctx context.Context, c *database.Conn, processor int32, segment int, node string, d time.Duration) error {
	return change(ctx, c, `
		INSERT INTO processord.placements AS p (processor, segment, avoid, avoid_until)
		SELECT $1, $2, $3, now() + $4 WHERE EXISTS (SELECT FROM processord.nodes WHERE id <> $3)
		ON CONFLICT (processor, segment) DO UPDATE SET avoid = $3, avoid_until = excluded.avoid_until
		WHERE p.pin = '' AND p.avoid_until < now()`, processor, segment, node, d)
}

// change runs a statement, and wakes every node if it changed a row.
func change(ctx context.Context, c *database.Conn, sql string, args ...any) error {
	tag, err := c.Exec(ctx, sql, args...)
	if err != nil || tag.RowsAffected() == 0 {
		return err
	}
	return c.Notify(ctx, database.ClusterTopic)
}

// BeginRebalance forgets all placements, and has nodes even out their claims until EndRebalance.
func BeginRebalance(ctx context.Context, c *database.Conn) error {
	_, err := c.Exec(ctx, `
		WITH forgotten AS (DELETE FROM processord.placements)
		INSERT INTO processord.rebalances DEFAULT VALUES ON CONFLICT DO NOTHING`)
	if err != nil {
		return err
	}
	return c.Notify(ctx, database.ClusterTopic)
}

// EndRebalance notes that the claims are even.
func EndRebalance(ctx context.Context, c *database.Conn) error {
	return change(ctx, c, `DELETE FROM processord.rebalances`)
}

// Pending is what operators have asked of the cluster as a whole.
type Pending struct {
	// Now is the database's clock.
	Now       time.Time
	Rebalance bool
	// Resets names the processors for which a node has asked another for a reset.
	Resets []string
}

// ReadPending returns what is asked for now.
func ReadPending(ctx context.Context, c *database.Conn) (Pending, error) {
	var p Pending
	err := c.QueryRow(ctx, `
		SELECT now(), EXISTS (SELECT FROM processord.rebalances),
		       ARRAY (SELECT DISTINCT processor_name FROM processord.resets WHERE answer IS NULL AND expires_at > now())`).
		Scan(&p.Now, &p.Rebalance, &p.Resets)
	return p, err
}
