package sagas

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/segments"
)

// pageSize keeps a page of the largest states within 64 MiB.
const pageSize = 16

// store is one segment's share of a saga's tables, under that segment's token lock.
type store struct {
	*database.Conn
	saga      *Saga
	processor int32
	segment   segments.Segment
}

// find returns the next of the segment's instances that have the association or the id, oldest first.
func (s store) find(ctx context.Context, association event.Identity, id string, after int64) ([]*Instance, error) {
	return pgx.CollectRows(s.Query(ctx, `
		SELECT instance, id, state, clock_timestamp() FROM (
			(SELECT i.instance, i.id, i.state
			 FROM processord.saga_associations a JOIN processord.saga_instances i ON i.instance = a.instance
			 WHERE a.association = $1 AND a.instance > $3 AND i.processor = $4 AND i.hash & $5 = $6 ORDER BY a.instance LIMIT $7)
			UNION
			SELECT instance, id, state FROM processord.saga_instances WHERE processor = $4 AND id = $2 AND instance > $3
		) i ORDER BY instance LIMIT $7`,
		[16]byte(association), id, after, s.processor, s.segment.Mask, s.segment.ID, pageSize), s.scan)
}

func (s store) scan(row pgx.CollectableRow) (*Instance, error) {
	i := s.saga.instance(0, "", nil, time.Time{})
	return i, row.Scan(&i.row, &i.ID, &i.State, &i.Now)
}

func (s store) start(ctx context.Context, id string) (*Instance, error) {
	i := s.saga.instance(0, id, nil, time.Time{})
	return i, s.QueryRow(ctx, `SELECT clock_timestamp()`).Scan(&i.Now)
}

// save writes what a step has changed. New deadlines descend from cause, and carry correlation.
func (s store) save(ctx context.Context, i *Instance, cause *event.Event, correlation []byte) error {
	if i.Ended {
		_, err := s.Exec(ctx, `DELETE FROM processord.saga_instances WHERE instance = $1`, i.row)
		return err
	}
	var (
		added, removed      [][16]byte
		names, ids, dropped []string
		dues                []time.Time
	)
	for association, associated := range i.associations {
		if associated {
			added = append(added, association)
		} else {
			removed = append(removed, association)
		}
	}
	for name, due := range i.deadlines {
		if due.IsZero() {
			dropped = append(dropped, name)
			continue
		}
		names, dues = append(names, name), append(dues, due)
		ids = append(ids, eventlog.DerivedID(event.NewIdentity(s.saga.Name, "deadline", i.ID, name, string(cause.Identity[:]))))
	}
	_, err := s.Exec(ctx, `
		WITH saved AS (
			INSERT INTO processord.saga_instances (processor, id, hash, state) VALUES ($1, $2, $3, $4)
			ON CONFLICT (processor, id) DO UPDATE SET state = excluded.state RETURNING instance
		), associated AS (
			INSERT INTO processord.saga_associations SELECT unnest($5::uuid[]), instance FROM saved ON CONFLICT DO NOTHING
		), dissociated AS (
			DELETE FROM processord.saga_associations WHERE instance = $6 AND association = ANY ($7::uuid[])
		), cancelled AS (
			DELETE FROM processord.saga_deadlines WHERE instance = $6 AND name = ANY ($8::text[])
		)
		INSERT INTO processord.saga_deadlines (instance, name, processor, hash, due, id, correlation)
		SELECT instance, name, $1, $3, due, id, $12 FROM saved, unnest($9::text[], $10::timestamptz[], $11::text[]) d (name, due, id)
		ON CONFLICT (instance, name) DO UPDATE SET due = excluded.due, id = excluded.id, correlation = excluded.correlation`,
		s.processor, i.ID, int64(segments.Hash(i.ID)), string(i.State), added, i.row, removed, dropped, names, dues, ids, string(correlation))
	return err
}

// deadline is a row of saga_deadlines.
type deadline struct {
	instance    int64
	name, id    string
	hash        int64
	due, now    time.Time
	correlation []byte
}

// nextDeadline returns nil if the segment has none. It needs no lock.
func (s store) nextDeadline(ctx context.Context) (*deadline, error) {
	var d deadline
	err := s.QueryRow(ctx, `
		SELECT instance, name, id, hash, due, clock_timestamp(), correlation FROM processord.saga_deadlines
		WHERE processor = $1 AND hash & $2 = $3 ORDER BY due, instance, name LIMIT 1`, s.processor, s.segment.Mask, s.segment.ID).
		Scan(&d.instance, &d.name, &d.id, &d.hash, &d.due, &d.now, &d.correlation)
	if errors.Is(err, pgx.ErrNoRows) {
		return nil, nil //nolint:nilnil // No deadline is no failure.
	}
	return &d, err
}

// take removes a deadline, and returns its instance.
func (s store) take(ctx context.Context, d *deadline) (*Instance, error) {
	return pgx.CollectOneRow(s.Query(ctx, `
		WITH taken AS (DELETE FROM processord.saga_deadlines WHERE instance = $1 AND name = $2 RETURNING instance)
		SELECT instance, id, state, clock_timestamp() FROM processord.saga_instances JOIN taken USING (instance)`,
		d.instance, d.name), s.scan)
}
