package eventlog

import (
	"context"
	"time"

	"github.com/processord/processord/internal/database"
)

// Request is what operators want of a source.
type Request struct {
	// Number is what to give Polled after a poll that began later than this request was read.
	Number int64
	// Waiting is true if someone waits for that poll.
	Waiting bool
	// Resync is config.FromStart or config.FromEnd until WriteTx.Resynced, and else empty.
	Resync string
}

// Request reads what operators want. RequestTopic is signalled when that changes;
// look at least every PollInterval too. Its error is database.ErrStale if the
// stream no longer stands where this Writer left it, so do not call it during a Tx.
//
// It also moves into the log what was published before the stream was given a
// source. That is no job for the start alone, since a publisher may commit later.
func (w *Writer) Request(ctx context.Context) (Request, error) {
	var (
		r        Request
		leftover bool
	)
	w.mu.Lock()
	stamp := w.stamp
	w.mu.Unlock()
	err := w.log.db.Control.Do(ctx, func(c *database.Conn) error {
		return c.QueryRow(ctx, `
			SELECT r.requested, r.requested > r.served, r.resync,
			       (SELECT min(o.arrival) FROM processord.outbox o WHERE o.stream = $1) IS NOT NULL
			FROM processord.stream_heads h JOIN processord.stream_reports r USING (stream)
			WHERE stream = $1 AND h.session = $2 AND h.epoch = $3 AND h.stamp = $4`,
			w.Stream.ID, w.claim.Session, w.claim.Epoch, stamp).Scan(&r.Number, &r.Waiting, &r.Resync, &leftover)
	})
	if err == nil && leftover {
		err = w.emptyOutbox(ctx)
	}
	return r, staleIfMissing(err)
}

// Resynced notes that the request's resync is carried out by this transaction.
func (tx *WriteTx) Resynced(ctx context.Context, r Request) error {
	_, err := tx.Exec(ctx, `UPDATE processord.stream_reports SET resync = '' WHERE stream = $1 AND resync = $2`, tx.w.Stream.ID, r.Resync)
	return err
}

// Polled notes that all that the source held when r was read is in the log.
func (w *Writer) Polled(ctx context.Context, r Request) error {
	w.Metrics.Polls.Inc()
	w.log.mu.Lock()
	w.log.polled[w.Stream.ID] = time.Now()
	w.log.mu.Unlock()

	w.mu.Lock()
	defer w.mu.Unlock()
	if r.Number <= w.served {
		return nil
	}
	err := w.log.db.Control.Do(ctx, func(c *database.Conn) error {
		_, err := c.Exec(ctx, `
			UPDATE processord.stream_reports SET served = least(requested, greatest(served, $2)), polled_at = now()
			WHERE stream = $1`, w.Stream.ID, r.Number)
		if err == nil {
			err = c.Notify(ctx, ServedTopic(w.Stream.Name))
		}
		if err != nil || w.served > 0 {
			return err
		}
		// Processors that start from the end wait for the first poll.
		return c.Notify(ctx, database.ClusterTopic)
	})
	if err == nil {
		w.served = r.Number
	}
	return err
}

// FlushPolls records when this node's streams were last polled, in one write for all.
func (l *Log) FlushPolls(ctx context.Context) error {
	var (
		ids  []int32
		ages []float64
	)
	l.mu.Lock()
	for id, at := range l.polled {
		ids, ages = append(ids, id), append(ages, time.Since(at).Seconds())
	}
	clear(l.polled)
	l.mu.Unlock()
	if len(ids) == 0 {
		return nil
	}
	return l.db.Control.Do(ctx, func(c *database.Conn) error {
		_, err := c.Exec(ctx, `
			UPDATE processord.stream_reports r SET polled_at = now() - make_interval(secs => p.age)
			FROM unnest($1::int[], $2::float8[]) p (stream, age)
			WHERE r.stream = p.stream
			  AND r.stream IN (SELECT stream FROM processord.stream_reports WHERE stream = ANY ($1) FOR UPDATE SKIP LOCKED)`, ids, ages)
		return err
	})
}

// RequestPoll asks a stream's source to poll now, after forgetting its bookmark if
// resync is not empty. The poll is complete when Info.Served reaches the result.
func RequestPoll(ctx context.Context, c *database.Conn, s Stream, resync string) (int64, error) {
	var number int64
	err := c.QueryRow(ctx, `
		UPDATE processord.stream_reports SET requested = requested + 1, resync = coalesce(nullif($2, ''), resync)
		WHERE stream = $1 RETURNING requested`, s.ID, resync).Scan(&number)
	if err != nil {
		return 0, err
	}
	return number, c.Notify(ctx, RequestTopic(s.Name))
}
