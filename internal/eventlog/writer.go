package eventlog

import (
	"context"
	"errors"
	"math/rand/v2"

	"github.com/hashicorp/go-hclog"
	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/metrics"
)

// Source copies events from somewhere into one stream.
type Source interface {
	// Run works until ctx ends. Trouble with the source is its own to report and
	// retry. It returns any error of the Writer's, and is then run again with a new
	// Writer, so it must trust nothing from an earlier Run but the source's own wishes,
	// such as a Retry-After.
	Run(ctx context.Context, w *Writer) error
}

// Writer appends to one stream under its claim. Tx must not be called concurrently.
type Writer struct {
	Stream  Stream
	Logger  hclog.Logger
	Metrics metrics.Stream

	log   *Log
	claim Holder
	state []byte
	stamp int64
	reporter
}

// Holder is a node's claim on a stream.
type Holder struct {
	Stream  Stream
	Session int32
	Epoch   int64
}

// NewWriter reads where the stream stands. Its error is database.ErrStale if the claim has moved on.
func (l *Log) NewWriter(ctx context.Context, claim Holder, logger hclog.Logger, m metrics.Stream) (*Writer, error) {
	w := &Writer{Stream: claim.Stream, Logger: logger, Metrics: m, log: l, claim: claim}
	err := l.db.Control.Do(ctx, func(c *database.Conn) error {
		return c.QueryRow(ctx, `
			SELECT h.state, h.stamp, r.served, r.error, r.warning, r.walk_pages
			FROM processord.stream_heads h JOIN processord.stream_reports r USING (stream)
			WHERE stream = $1 AND h.session = $2 AND h.epoch = $3`, claim.Stream.ID, claim.Session, claim.Epoch).
			Scan(&w.state, &w.stamp, &w.served, &w.reported.Error, &w.reported.Warning, &w.reported.WalkPages)
	})
	if err != nil {
		return nil, staleIfMissing(err)
	}
	return w, nil
}

func staleIfMissing(err error) error {
	if errors.Is(err, pgx.ErrNoRows) {
		return database.ErrStale
	}
	return err
}

// DB returns the database, for a source's own tables and for signals.
func (w *Writer) DB() *database.DB { return w.log.db }

// State returns the JSON that was last saved, or nil.
func (w *Writer) State() []byte { return w.state }

// WriteTx is a transaction under the stream's claim.
type WriteTx struct {
	*database.Conn

	w                *Writer
	state            []byte
	position, number int64
	appended, late   int64
}

// Tx runs fn in a transaction that commits only if the claim still holds and the
// stream stands where this Writer left it.
func (w *Writer) Tx(ctx context.Context, fn func(*WriteTx) error) error {
	tx := &WriteTx{w: w, state: w.state}
	stamp := rand.Int64() //nolint:gosec // It only has to differ from the stamps before.
	err := w.log.db.Control.InTx(ctx, func(c *database.Conn) error {
		tx.Conn = c
		// The timeout frees the lane from a counter that a frozen node has locked.
		err := c.QueryRow(ctx, `
			SELECT last_position, last_number, set_config('lock_timeout', '1s', true) FROM processord.stream_heads
			WHERE stream = $1 AND session = $2 AND epoch = $3 AND stamp = $4 FOR UPDATE`,
			w.Stream.ID, w.claim.Session, w.claim.Epoch, w.stamp).Scan(&tx.position, &tx.number, nil)
		if err != nil {
			return staleIfMissing(err)
		}
		if err := fn(tx); err != nil {
			return err
		}
		_, err = c.Exec(ctx, `
			UPDATE processord.stream_heads SET state = $2, stamp = $3, last_position = $4, last_number = $5, late = late + $6
			WHERE stream = $1`, w.Stream.ID, tx.state, stamp, tx.position, tx.number, tx.late)
		if err != nil || tx.appended == 0 {
			return err
		}
		return c.Notify(ctx, AppendedTopic(w.Stream.Name))
	})
	if err != nil {
		return err
	}
	w.mu.Lock()
	w.state, w.stamp = tx.state, stamp
	w.mu.Unlock()
	w.Metrics.Appended.Add(float64(tx.appended))
	w.Metrics.Late.Add(float64(tx.late))
	return nil
}

// SaveState replaces the source's bookmark, which must be JSON.
func (tx *WriteTx) SaveState(state []byte) { tx.state = state }

// CountLate notes that n of the appended events appeared behind the bookmark.
func (tx *WriteTx) CountLate(n int) { tx.late += int64(n) }

// Known returns the digests of those of the identities that are in the log.
func Known(ctx context.Context, c *database.Conn, identities []event.Identity) (map[event.Identity]int64, error) {
	keys := make([][16]byte, len(identities))
	for i, identity := range identities {
		keys[i] = identity
	}
	var (
		known    = map[event.Identity]int64{}
		identity [16]byte
		digest   int64
	)
	rows := c.Query(ctx, `
		SELECT k.identity, l.digest FROM unnest($1::uuid[]) k (identity),
		LATERAL (SELECT digest FROM processord.log WHERE identity = k.identity LIMIT 1) l`, keys)
	_, err := pgx.ForEachRow(rows, []any{&identity, &digest}, func() error {
		known[identity] = digest
		return nil
	})
	return known, err
}
