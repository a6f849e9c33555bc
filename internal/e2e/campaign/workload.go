package main

import (
	"context"
	_ "embed"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/retry"
)

var (
	//go:embed processord.yaml
	configuration []byte
	//go:embed schema.sql
	schema string
)

// The names in processord.yaml.
const (
	feedStream, publishedStream, echoStream = "feed", "published", "echoes"
	waiting, parking, rebuilding, calling   = "waiting", "parking", "rebuilding", "calling"
)

var (
	processors = []string{waiting, parking, rebuilding, calling}
	// projections holds the streams of each processor that writes the journal.
	projections = map[string][]string{waiting: {feedStream, publishedStream}, parking: {feedStream}, rebuilding: {publishedStream}}
)

const (
	tick = 200 * time.Millisecond
	// Keys are few, so that an event is soon followed by another of its key.
	keys, feedPerTick, publishedPerTick = 24, 20, 4
)

// payload is an event as it is produced. Numbers count from 1 in each stream.
type payload struct {
	Number int    `json:"number"`
	Key    string `json:"key"`
	Amount int64  `json:"amount"`
}

// produce is a pure function, so what was produced needs no record but a count.
func produce(seed uint64, stream string, number int) payload {
	r := seeded(seed, uint64(number)<<8|uint64(stream[0]))
	return payload{Number: number, Key: fmt.Sprintf("key-%d", r.IntN(keys)), Amount: 1 + r.Int64N(1_000_000)}
}

func seeded(seed, purpose uint64) *rand.Rand {
	return rand.New(rand.NewPCG(seed, purpose)) //nolint:gosec // It has to be repeatable.
}

func (p payload) json() []byte {
	text, _ := json.Marshal(p)
	return text
}

// traffic produces events until ctx ends. The feed goes on while the database is away.
func (c *campaign) traffic(ctx context.Context) {
	for fed := time.Now(); retry.Sleep(ctx, tick) == nil; {
		for ; time.Since(fed) >= tick; fed = fed.Add(tick) {
			c.feed.count.Add(feedPerTick)
		}
		// A transaction that is cut off leaves the count to say whether it happened.
		attempt, cancel := context.WithTimeout(context.WithoutCancel(ctx), 10*time.Second)
		_ = pgx.BeginFunc(attempt, c.db, func(tx pgx.Tx) error { return c.publish(attempt, tx) })
		cancel()
	}
}

func (c *campaign) publish(ctx context.Context, tx pgx.Tx) error {
	var count int
	if err := tx.QueryRow(ctx, `UPDATE publisher SET count = count + $1 RETURNING count`, publishedPerTick).Scan(&count); err != nil {
		return err
	}
	var batch pgx.Batch
	for number := count - publishedPerTick + 1; number <= count; number++ {
		p := produce(c.seed, publishedStream, number)
		batch.Queue(`SELECT processord.publish($1, 'paid', $2, $3::jsonb)`, publishedStream, p.Key, p.json())
	}
	return tx.SendBatch(ctx, &batch).Close()
}
