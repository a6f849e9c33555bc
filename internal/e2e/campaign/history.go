package main

import (
	"context"

	"github.com/jackc/pgx/v5"
)

// history is what was produced, and all that the cluster has been seen to do with it.
type history struct {
	seed uint64
	// produced counts the events of the feed and of the published stream.
	produced map[string]int
	// log is in the order of positions.
	log        []logged
	records    map[string]*record
	deliveries []delivery
}

type logged struct {
	Stream   string
	Position int64
	Payload  payload
}

// record is what one processor's SQL handlers have committed.
type record struct {
	journal []entry
	// once holds the positions that the handler which sits out replays has seen, in that order.
	once    []int64
	digests map[string]int64
	// uncovered holds the positions that were committed without their token.
	uncovered []int64
}

// entry is the handling of an event, or a reset to its position.
type entry struct {
	Position      int64
	Replay, Reset bool
}

func (c *campaign) readHistory(ctx context.Context) (*history, error) {
	published, err := c.number(ctx, `SELECT count FROM publisher`)
	if err != nil {
		return nil, err
	}
	h := &history{
		seed: c.seed, produced: map[string]int{feedStream: int(c.feed.count.Load()), publishedStream: int(published)},
		records: map[string]*record{}, deliveries: c.webhook.received(),
	}
	return h, pgx.BeginTxFunc(ctx, c.db, pgx.TxOptions{IsoLevel: pgx.RepeatableRead}, func(tx pgx.Tx) (err error) {
		rows, _ := tx.Query(ctx, `SELECT stream, position, payload FROM processord.events ORDER BY position`)
		h.log, err = pgx.CollectRows(rows, pgx.RowToStructByPos[logged])
		for name := range projections {
			if err == nil {
				h.records[name], err = readRecord(ctx, tx, name)
			}
		}
		return err
	})
}

func readRecord(ctx context.Context, tx pgx.Tx, processor string) (r *record, err error) {
	r = &record{}
	rows, _ := tx.Query(ctx, `SELECT position, replay IS TRUE, key IS NULL FROM journal WHERE processor = $1 ORDER BY serial`, processor)
	if r.journal, err = pgx.CollectRows(rows, pgx.RowToStructByPos[entry]); err != nil {
		return nil, err
	}
	return r, tx.QueryRow(ctx, `
		SELECT ARRAY (SELECT position FROM once WHERE processor = $1 ORDER BY serial), coalesce(json_object_agg(key, digest), '{}'),
		       ARRAY (SELECT position FROM uncovered WHERE processor = $1)
		FROM (SELECT DISTINCT ON (key) key, digest FROM folds WHERE processor = $1 ORDER BY key, serial DESC) newest`,
		processor).Scan(&r.once, &r.digests, &r.uncovered)
}
