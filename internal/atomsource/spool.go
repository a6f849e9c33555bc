package atomsource

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/jackc/pgx/v5"
	"github.com/klauspost/compress/s2"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/eventlog"
)

// spool moves the pages that a walk holds into the database, with its progress.
func (r *reader) spool(ctx context.Context, w *walk) error {
	saved, s := w.progress, r.state
	saved.Rows++
	s.Walk = &saved
	w.row = encodeSheets(w.row[:0], w.held)
	// Postgres would take far longer to store the bytes than this takes to save them.
	w.packed = s2.Encode(w.packed[:cap(w.packed)], w.row) //nolint:staticcheck // It is stable, and takes a row of any size in one piece.
	err := r.save(ctx, s, func(ctx context.Context, tx *eventlog.WriteTx) error {
		// A crash of the database loses the spool anyway, so the commit need not wait for the disk.
		_, err := tx.Exec(ctx, `
			INSERT INTO processord.spool (stream, depth, pages)
			SELECT $1, $2, $3 FROM set_config('synchronous_commit', 'off', true)`, r.w.Stream.ID, saved.Rows, w.packed)
		return err
	})
	if err != nil {
		return fmt.Errorf("spool pages: %w", err)
	}
	w.Rows, w.held, w.heldBytes = saved.Rows, nil, 0
	return nil
}

func (r *reader) clearSpool(ctx context.Context, tx *eventlog.WriteTx) error {
	_, err := tx.Exec(ctx, `DELETE FROM processord.spool WHERE stream = $1`, r.w.Stream.ID)
	return err
}

// drainBytes is up to how much of the spool is delivered together. Rows of small pages
// would otherwise make small appends, and small batches after them.
const (
	drainBytes       = 1 << 20
	drainPackedBytes = drainBytes / 3
)

// spooled is some rows from the end of the spool, with their pages oldest first.
type spooled struct {
	rows   int
	sheets []*sheet
	err    error
}

// drainSpool delivers the spool from its last row to its first, reading ahead of each append.
func (r *reader) drainSpool(ctx context.Context, w *walk, d *delivery) error {
	var reading sync.WaitGroup
	defer reading.Wait()
	parts := make(chan spooled, 1)
	// A read is left to finish, since cancelling it would cost the connection.
	read := func(last int) { reading.Go(func() { parts <- r.readRows(ctx, last) }) }
	for read(w.Rows); w.Rows > 0; {
		part := <-parts
		if errors.Is(part.err, pgx.ErrNoRows) || errors.Is(part.err, errBadRow) {
			r.w.Logger.Warn("spooled pages were lost; walking the feed again")
			return cmp.Or(r.abandon(ctx), errAgain)
		} else if part.err != nil {
			return fmt.Errorf("read spooled pages: %w", part.err)
		}
		if w.Rows > part.rows {
			read(w.Rows - part.rows)
		}
		if err := r.checkIn(ctx, w.Pages, w.Reached); err != nil {
			return err
		}
		if err := r.deliverRows(ctx, w, d, part); err != nil {
			return err
		}
		w.Rows -= part.rows
	}
	return nil
}

// readRows reads the row last, and as many before it as fit. It stops at a gap.
func (r *reader) readRows(ctx context.Context, last int) (part spooled) {
	type row struct {
		Depth int
		Pages []byte
	}
	var rows []row
	part.err = r.w.DB().Control.Do(ctx, func(c *database.Conn) (err error) {
		rows, err = pgx.CollectRows(c.Query(ctx, `
			SELECT depth, pages FROM (
				SELECT depth, pages, sum(octet_length(pages)) OVER (ORDER BY depth DESC) AS bytes
				FROM processord.spool WHERE stream = $1 AND depth BETWEEN $2::int - $3 + 1 AND $2
			) s WHERE depth = $2 OR bytes <= $4 ORDER BY depth DESC`,
			r.w.Stream.ID, last, r.limits.drainRows, drainPackedBytes), pgx.RowToStructByPos[row])
		return err
	})
	for bytes := 0; part.err == nil && bytes < drainBytes && part.rows < len(rows) && rows[part.rows].Depth == last-part.rows; part.rows++ {
		data, err := s2.Decode(nil, rows[part.rows].Pages)
		if err != nil {
			return spooled{err: errBadRow}
		}
		var sheets []*sheet
		sheets, part.err = decodeSheets(data)
		part.sheets, bytes = append(part.sheets, sheets...), bytes+len(data)
	}
	if part.err == nil && part.rows == 0 {
		part.err = pgx.ErrNoRows
	}
	return part
}

// deliverRows delivers the spool's last rows and deletes them.
func (r *reader) deliverRows(ctx context.Context, w *walk, d *delivery, part spooled) error {
	rest := w.progress
	rest.Rows -= part.rows
	finish := func(s *state) {
		if s.Walk = &rest; rest.Rows == 0 {
			s.Walk, s.Skipping = nil, false
		}
	}
	return r.deliver(ctx, d, part.sheets, finish, func(ctx context.Context, tx *eventlog.WriteTx) error {
		_, err := tx.Exec(ctx, `DELETE FROM processord.spool WHERE stream = $1 AND depth > $2`, r.w.Stream.ID, rest.Rows)
		return err
	})
}
