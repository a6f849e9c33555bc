package tokenstore

import (
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/eventlog"
)

// Writer queues, in a batch's pipeline, all that the batch changes in this package's tables.
type Writer struct {
	turn, lock, impatient, retrying, move, fail, park, unpark, refuse, settle *database.Statement
}

// NewWriter returns the statements for db's schema.
func NewWriter(db *database.DB) *Writer {
	statement := func(sql string) *database.Statement { return database.NewStatement(db.SQL(sql), nil, nil) }
	return &Writer{
		turn: statement(fmt.Sprintf(`SELECT pg_advisory_xact_lock(%d, $1::int)`, db.LockKey(database.LockTurn))),
		lock: statement(`SELECT processord.lock_token($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11)`),
		impatient: statement(`
			SELECT set_config('lock_timeout', greatest($1::int / 2, 1)::text, true)
			WHERE $1::int * interval '1 ms' < 2 * current_setting('deadlock_timeout')::interval`),
		retrying: statement(`SELECT processord.assert_retrying($1, $2)`),
		move: statement(`
			UPDATE processord.tokens SET position = greatest(position, $3), handled = handled + $4
			WHERE processor = $1 AND segment = $2`),
		fail: statement(`
			UPDATE processord.tokens
			SET position = $3::bigint - 1, failed_position = $3, failed_hash = $4, failed_id = $5, attempts = $6, error = $7
			WHERE processor = $1 AND segment = $2`),
		park: statement(`
			INSERT INTO processord.dead_letters (processor, position, hash, stream_name, event_id, key, replay, error, attempts)
			VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)`),
		unpark: statement(`DELETE FROM processord.dead_letters WHERE processor = $1 AND position = ANY ($2::bigint[])`),
		refuse: statement(`
			UPDATE processord.dead_letters
			SET retry = false, error = CASE WHEN position = $2 THEN $4 ELSE error END, attempts = attempts + (position = $2)::int * $5
			WHERE processor = $1 AND hash = $3`),
		settle: statement(`DELETE FROM processord.owed_events WHERE processor = $1 AND position = ANY ($2::bigint[])`),
	}
}

// Fence is what a node believes when it begins a batch.
type Fence struct {
	Claim
	// The token stands at From or beyond, and before Below.
	From, Below int64
	// It has handled at least so many events and deadlines. That shows a failover which
	// has lost only a deadline or the retry of dead letters, since neither moves the token.
	Handled int64
	// Anchor is the newest event that the batch relies on.
	Anchor eventlog.Anchor
	// Letter, unless zero, is the position of a dead letter that is marked for retry.
	Letter int64
}

// AwaitTurn waits for the processor's other batches that have called it, on any node.
// It goes before Lock, so the wait holds up no command and counts towards no timeout.
func (w *Writer) AwaitTurn(p *database.Pipeline, c Claim) { p.Queue(w.turn, database.Int(c.Processor)) }

// Lock locks the token, and fails as stale unless the fence is true. Each later
// statement of the transaction may take timeout.
func (w *Writer) Lock(p *database.Pipeline, f Fence, timeout time.Duration) {
	const longest = 1<<31 - 1
	p.Queue(w.lock, database.Int(f.Processor), database.Int(f.ID), database.Int(f.Session), database.Int(f.Epoch),
		database.Int(f.From), database.Int(f.Below),
		database.Int(f.Anchor.Stream), database.Int(f.Anchor.Position), f.Anchor.LoggedAt.UTC().AppendFormat(nil, time.RFC3339Nano),
		database.Int(min(max(timeout.Milliseconds(), 1), longest)), database.Int(f.Handled))
	// Postgres looks for a deadlock only after deadlock_timeout. A timeout that came first
	// would blame an event for it, so under a short one a wait for a lock ends sooner still.
	if timeout < time.Minute {
		p.Queue(w.impatient, database.Int(timeout.Milliseconds()))
	}
	if f.Letter != 0 {
		p.Queue(w.retrying, database.Int(f.Processor), database.Int(f.Letter))
	}
}

// Move advances the token that Lock has locked.
func (w *Writer) Move(p *database.Pipeline, c Claim, position int64, handled int) {
	p.Queue(w.move, database.Int(c.Processor), database.Int(c.ID), database.Int(position), database.Int(handled))
}

// Fail puts the token that Lock has locked just before an event, and says why it stays there.
func (w *Writer) Fail(p *database.Pipeline, c Claim, f Failure) {
	p.Queue(w.fail, database.Int(c.Processor), database.Int(c.ID), database.Int(f.Position), database.Int(int64(f.Hash)),
		text(f.EventID), database.Int(f.Attempts), text(f.Cause))
}

// Park adds a dead letter.
func (w *Writer) Park(p *database.Pipeline, c Claim, l Letter) {
	var key []byte
	if l.Key != nil {
		key = text(*l.Key)
	}
	p.Queue(w.park, database.Int(c.Processor), database.Int(l.Position), database.Int(l.Hash), text(l.Stream), text(l.EventID),
		key, strconv.AppendBool(nil, l.Replay), text(l.Error), database.Int(l.Attempts))
}

// Unpark deletes dead letters that have been handled.
func (w *Writer) Unpark(p *database.Pipeline, c Claim, positions []int64) {
	p.Queue(w.unpark, database.Int(c.Processor), array(positions))
}

// Refuse notes that a dead letter has failed again, adds f.Attempts to its own, and ends the retry of its key.
func (w *Writer) Refuse(p *database.Pipeline, c Claim, f Failure) {
	p.Queue(w.refuse, database.Int(c.Processor), database.Int(f.Position), database.Int(int64(f.Hash)), text(f.Cause),
		database.Int(f.Attempts))
}

// Settle notes that owed events have been passed.
func (w *Writer) Settle(p *database.Pipeline, c Claim, positions []int64) {
	p.Queue(w.settle, database.Int(c.Processor), array(positions))
}

func text(s string) []byte { return append([]byte{}, database.Text(s)...) }

func array(numbers []int64) []byte {
	buf := []byte{'{'}
	for i, n := range numbers {
		if i > 0 {
			buf = append(buf, ',')
		}
		buf = strconv.AppendInt(buf, n, 10)
	}
	return append(buf, '}')
}

// Pass moves tokens past events that are not theirs, all in one write: each from
// From or beyond to just before Below. It leaves out tokens that are locked or
// stale, and returns the segments that now stand there.
func Pass(ctx context.Context, c *database.Conn, fences []Fence) ([]int, error) {
	var (
		claims           []Claim
		from, below, pos []int64
		streams          []int32
		times            []time.Time
		passed           []int
	)
	for _, f := range fences {
		claims, from, below = append(claims, f.Claim), append(from, f.From), append(below, f.Below)
		streams, pos, times = append(streams, f.Anchor.Stream), append(pos, f.Anchor.Position), append(times, f.Anchor.LoggedAt)
	}
	// No effect hangs on this write, so it need not wait for the disk while it holds the rows.
	err := c.QueryRow(ctx, `
		WITH free AS (
			SELECT t.processor, t.segment, f.below
			FROM unnest($1::int[], $2::int[], $3::int[], $4::bigint[], $5::bigint[], $6::bigint[], $7::int[], $8::bigint[], $9::timestamptz[])
			     f (processor, segment, session, epoch, at_least, below, stream, at_position, logged_at)
			JOIN processord.tokens t USING (processor, segment, session, epoch)
			WHERE t.position >= f.at_least AND processord.assert_logged(f.stream, f.at_position, f.logged_at)
			FOR UPDATE OF t SKIP LOCKED
		), moved AS (
			UPDATE processord.tokens t SET position = greatest(position, free.below - 1)
			FROM free WHERE t.processor = free.processor AND t.segment = free.segment RETURNING t.segment
		)
		SELECT ARRAY (SELECT segment FROM moved), set_config('synchronous_commit', 'off', true)`,
		append(columns(claims), from, below, streams, pos, times)...).Scan(&passed, nil)
	return passed, err
}
