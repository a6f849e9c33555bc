package atomsource

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/eventlog"
)

// spool moves the pages that a walk holds into the database, with its progress.
func (r *reader) spool(ctx context.Context, w *walk) error {
	saved, s := w.progress, r.state
	saved.Rows++
	s.Walk = &saved
	w.row = encodeSheets(w.row[:0], w.held)
	err := r.save(ctx, s, func(ctx context.Context, tx *eventlog.WriteTx) error {
		// A crash of the database loses the spool anyway, so the commit need not wait for the disk.
		_, err := tx.Exec(ctx, `
			INSERT INTO processord.spool (stream, number, pages)
			SELECT $1, $2, $3 FROM set_config('synchronous_commit', 'off', true)`, r.w.Stream.ID, saved.Rows, w.row)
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

// spooled is one row of the spool, with its pages oldest first.
type spooled struct {
	sheets []*sheet
	err    error
}

// drainSpool delivers the spool from its last row to its first, reading one row ahead.
func (r *reader) drainSpool(ctx context.Context, w *walk, d *delivery) error {
	var reading sync.WaitGroup
	defer reading.Wait()
	rows := make(chan spooled, 1)
	// A read is left to finish, since cancelling it would cost the connection.
	read := func(number int) { reading.Go(func() { rows <- r.readRow(ctx, number) }) }
	for read(w.Rows); w.Rows > 0; w.Rows-- {
		row := <-rows
		if errors.Is(row.err, pgx.ErrNoRows) || errors.Is(row.err, errBadRow) {
			r.w.Logger.Warn("spooled pages were lost; walking the feed again")
			return cmp.Or(r.abandon(ctx), errAgain)
		} else if row.err != nil {
			return fmt.Errorf("read spooled pages: %w", row.err)
		}
		if w.Rows > 1 {
			read(w.Rows - 1)
		}
		if err := r.checkIn(ctx, w.Pages, w.Reached); err != nil {
			return err
		}
		if err := r.deliverRow(ctx, w, d, row.sheets); err != nil {
			return err
		}
	}
	return nil
}

func (r *reader) readRow(ctx context.Context, number int) (row spooled) {
	var data []byte
	row.err = r.w.DB().Control.Do(ctx, func(c *database.Conn) error {
		return c.QueryRow(ctx, `SELECT pages FROM processord.spool WHERE stream = $1 AND number = $2`, r.w.Stream.ID, number).Scan(&data)
	})
	if row.err == nil {
		row.sheets, row.err = decodeSheets(data)
	}
	return row
}

// deliverRow delivers the spool's last row and deletes it.
func (r *reader) deliverRow(ctx context.Context, w *walk, d *delivery, sheets []*sheet) error {
	rest := w.progress
	rest.Rows--
	finish := func(s *state) {
		if s.Walk = &rest; rest.Rows == 0 {
			s.Walk, s.Skipping = nil, false
		}
	}
	return r.deliver(ctx, d, sheets, finish, func(ctx context.Context, tx *eventlog.WriteTx) error {
		_, err := tx.Exec(ctx, `DELETE FROM processord.spool WHERE stream = $1 AND number = $2`, r.w.Stream.ID, w.Rows)
		return err
	})
}
