package eventlog

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/database"
)

const (
	moveRows  = 2000
	moveBytes = 8 << 20

	// A move that finds the rows of busyPublishers transactions tells publishers not
	// to notify for a while. That is short after a chance meeting, and under real load
	// long enough to outlast a slow move.
	busyPublishers    = 3
	awakePerPublisher = 25 * time.Millisecond
	minAwake          = 50 * time.Millisecond
	maxAwake          = time.Second

	// Under load the mover lets rows gather, for longer the more publishers there are:
	// a move costs about as much for one row as for fifty.
	pausePerPublisher = 500 * time.Microsecond
	minPause          = 2 * time.Millisecond
	maxPause          = 25 * time.Millisecond
)

type outbox struct{}

// NewOutbox returns the source of a stream that is published to. It moves
// committed events from the outbox into the log.
func NewOutbox() Source { return outbox{} }

func (outbox) Run(ctx context.Context, w *Writer) error {
	wake := w.DB().Signals.Subscribe(RequestTopic(w.Stream.Name))
	defer wake.Close()
	// The stream may have had another source, whose troubles are over.
	if err := w.Report(ctx, Report{}); err != nil {
		return err
	}
	// The mover before this one may have told publishers not to notify.
	m := mover{w: w, unnotified: time.Now(), stayAwake: minAwake}
	for {
		result, err := m.move(ctx)
		if err != nil {
			return err
		}
		if result.more {
			continue
		}
		if err := w.Polled(ctx, result.request); err != nil {
			return err
		}
		if err := wake.Wait(ctx, m.pause(result)); err != nil {
			return err
		}
	}
}

// emptyOutbox moves all committed rows of the stream into the log.
func (w *Writer) emptyOutbox(ctx context.Context) error {
	m := mover{w: w}
	for {
		// A promise to stay awake would let publishers skip the check for a source.
		m.stayAwake = 0
		if result, err := m.move(ctx); err != nil || !result.more {
			return err
		}
	}
}

type mover struct {
	w *Writer
	// reached and seen say where the next move starts to look. reached changes only with
	// the Writer's stamp, so a database that has lost a move refuses it.
	reached int64
	seen    *string
	// unnotified is the last time at which a publisher may have decided not to notify.
	unnotified time.Time
	// stayAwake is what the next move promises if it finds the stream busy.
	stayAwake time.Duration
}

type moveResult struct {
	// request was read before the outbox.
	request                     Request
	moved, appended, publishers int
	more                        bool
}

// move sends its whole transaction at once. So it costs one round trip, and a node
// that freezes holds no lock.
func (m *mover) move(ctx context.Context) (r moveResult, err error) {
	w, db := m.w, m.w.DB()
	stamp := rand.Int64() //nolint:gosec // It only has to differ from the stamps before.
	var batch pgx.Batch
	batch.Queue("BEGIN ISOLATION LEVEL READ COMMITTED")
	batch.Queue(db.SQL(`
		SELECT reached, seen, request, moved, appended, publishers, more
		FROM processord.move_outbox($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12)`),
		w.Stream.ID, w.Stream.Name, w.claim.Session, w.claim.Epoch, w.stamp, stamp,
		moveRows, moveBytes, busyPublishers, m.stayAwake, m.reached, m.seen,
	).QueryRow(func(row pgx.Row) error {
		return row.Scan(&m.reached, &m.seen, &r.request.Number, &r.moved, &r.appended, &r.publishers, &r.more)
	})
	batch.Queue("COMMIT")
	err = db.Control.Do(ctx, func(c *database.Conn) error { return c.Pgx().SendBatch(ctx, &batch).Close() })
	if err != nil {
		return r, fmt.Errorf("move published events into the log: %w", err)
	}
	m.note(r)
	if r.moved > 0 {
		w.mu.Lock()
		w.stamp = stamp
		w.mu.Unlock()
	}
	if r.appended > 0 {
		w.Metrics.Appended.Add(float64(r.appended))
		db.Signals.Fire(AppendedTopic(w.Stream.Name))
	}
	return r, nil
}

func (m *mover) note(r moveResult) {
	until := time.Now()
	if r.publishers >= busyPublishers {
		until = until.Add(m.stayAwake)
	}
	// Behind a pooler no publisher is ever heard.
	if (r.publishers >= busyPublishers || r.moved > 0 && m.w.DB().Pooler()) && until.After(m.unnotified) {
		m.unnotified = until
	}
	m.stayAwake = min(max(time.Duration(r.publishers)*awakePerPublisher, minAwake), maxAwake)
}

// pause returns how long to wait for a signal. A publisher that did not notify
// may commit at any later time, so the intervals grow from the last such moment:
// its event then waits no longer than its transaction took.
func (m *mover) pause(r moveResult) time.Duration {
	if r.publishers >= busyPublishers {
		return min(max(time.Duration(r.publishers)*pausePerPublisher, minPause), maxPause)
	}
	return min(max(time.Since(m.unnotified), minPause), m.w.DB().PollInterval())
}
