package eventlog

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
)

const uniqueViolation = "23505"

// Append adds events in the order given, leaving out those whose Identity the log
// or an earlier one of them has, and returns how many it added. It locks the
// position counter of all streams until the transaction ends, so do all slow work
// before it. It expects few repeats: a source that expects many asks Known first.
func (tx *WriteTx) Append(ctx context.Context, events []event.Event) (int, error) {
	if events = distinct(events); len(events) == 0 {
		return 0, nil
	}
	if _, err := tx.Exec(ctx, "SAVEPOINT append"); err != nil {
		return 0, err
	}
	err := tx.insert(ctx, events)
	if database.Code(err) == uniqueViolation {
		if events, err = tx.withoutKnown(ctx, events); err == nil {
			err = tx.insert(ctx, events)
		}
	}
	if err != nil {
		return 0, fmt.Errorf("append to the log: %w", err)
	}
	return len(events), nil
}

// distinct leaves the caller's slice as it is.
func distinct(events []event.Event) []event.Event {
	seen := make(map[event.Identity]struct{}, len(events))
	for i := range events {
		seen[events[i].Identity] = struct{}{}
	}
	if len(seen) == len(events) {
		return events
	}
	return slices.DeleteFunc(slices.Clone(events), func(e event.Event) bool {
		_, first := seen[e.Identity]
		delete(seen, e.Identity)
		return !first
	})
}

func (tx *WriteTx) withoutKnown(ctx context.Context, events []event.Event) ([]event.Event, error) {
	if _, err := tx.Exec(ctx, "ROLLBACK TO append"); err != nil {
		return nil, err
	}
	identities := make([]event.Identity, len(events))
	for i := range events {
		identities[i] = events[i].Identity
	}
	known, err := Known(ctx, tx.Conn, identities)
	return slices.DeleteFunc(slices.Clone(events), func(e event.Event) bool {
		_, found := known[e.Identity]
		return found
	}), err
}

func (tx *WriteTx) insert(ctx context.Context, events []event.Event) error {
	count := int64(len(events))
	if count == 0 {
		return nil
	}
	var (
		last     int64
		loggedAt time.Time
	)
	err := tx.QueryRow(ctx, `UPDATE processord.log_head SET last_position = last_position + $1 RETURNING last_position, clock_timestamp()`, count).
		Scan(&last, &loggedAt)
	if err != nil {
		return err
	}
	rows := &copyRows{events: events, stream: tx.w.Stream.ID, position: last - count, number: tx.number, loggedAt: loggedAt}
	if _, err := tx.Pgx().PgConn().CopyFrom(ctx, rows, tx.w.log.db.SQL(copyLog)); err != nil {
		return err
	}
	tx.position, tx.number, tx.appended = last, tx.number+count, tx.appended+count
	return nil
}
