package main

import (
	"context"
	"fmt"
	"time"
)

var targets = section{
	title: "Targets",
	method: "The floor is pgbench pipelining the projection's upserts with no events to read: 4 connections, 500 to a transaction. " +
		"\"Transaction per event\" is the same with a commit after each upsert. Both are in events a second, and are measured " +
		"right before each repeat. There is one node with default settings, unless said.",
	columns: line{"Work", "Events", "Events/s", "Floor", "Transaction per event", "Result", "Target", "Met"},
}

// cells returns the columns that every target has.
func (y yardsticks) cells(work string, count int, rates series) line {
	return line{work, whole(count), whole(rates.median()), whole(y.floor.median()), whole(y.single.median())}
}

func (l *lab) replayPerEvent(ctx context.Context) ([]line, error) {
	return l.replayTarget(ctx, "Replay, one statement per event", projection("balances"), 0.85)
}

func (l *lab) replayPerBatch(ctx context.Context) ([]line, error) {
	p := projection("balances")
	p.Segments, p.BatchSize = 2, 10_000
	p.Handlers = []handler{{
		SQL:    upsert(p.name, "SELECT aggregate, sum(amount::bigint), count(*) FROM @events e GROUP BY 1"),
		Params: map[string]string{"amount": ".payload.amount"},
	}}
	return l.replayTarget(ctx, "Replay with `@events`, 2 segments, batches of 10,000", p, 1.6)
}

func (l *lab) replayTarget(ctx context.Context, work string, p processor, target float64) ([]line, error) {
	f := l.newFeed(l.payments(events))
	n, _, err := l.fromCold(ctx, reading(f, p))
	if err != nil {
		return nil, err
	}
	var rates series
	y, err := l.interleaved(ctx, l.repeats, func() error {
		seconds, err := l.replay(ctx, n)
		rates.addRate(f.events, seconds)
		return err
	})
	if err != nil {
		return nil, err
	}
	ratios := rates.over(y.floor)
	return []line{append(y.cells(work, f.events, rates),
		spread(ratios, "%.2f")+" of the floor", fmt.Sprintf("%g of the floor", target), l.verdict(ratios.median()-target))}, nil
}

// coldRuns collects repeated cold starts from one feed.
type coldRuns struct {
	feed         *feed
	rates, peaks series
}

func (c *coldRuns) run(ctx context.Context, l *lab) error {
	n, seconds, err := l.fromCold(ctx, reading(c.feed, projection("balances")))
	if err != nil {
		return err
	}
	c.rates.addRate(c.feed.events, seconds)
	c.peaks = append(c.peaks, n.peakMiB())
	// Autovacuum would otherwise work on the log during the next yardstick.
	return l.clear(ctx)
}

func (l *lab) coldStart(ctx context.Context) ([]line, error) {
	const target, memory = 0.33, 100
	c := coldRuns{feed: l.newFeed(l.payments(events))}
	y, err := l.interleaved(ctx, l.repeats, func() error { return c.run(ctx, l) })
	if err != nil {
		return nil, err
	}
	ratios, peak := c.rates.over(y.floor), c.peaks.median()
	return []line{append(y.cells("Cold start from Atom to projection", c.feed.events, c.rates),
		spread(ratios, "%.2f")+" of the floor, "+mebibytes(peak),
		fmt.Sprintf("%g of the floor, within %d MiB", target, memory), l.verdict(ratios.median()-target, memory-peak))}, nil
}

func (l *lab) distantProducer(ctx context.Context) ([]line, error) {
	const target = 5
	c := coldRuns{feed: l.newFeed(shape{events: l.scaled(8000), accounts: 40, pageSize: 20, delay: 30 * time.Millisecond})}
	y, err := l.interleaved(ctx, l.repeats, func() error { return c.run(ctx, l) })
	if err != nil {
		return nil, err
	}
	// A serial walk pays the delay for every page, even if all else is free.
	var serial series
	for range c.rates {
		serial.addRate(c.feed.events, float64(len(c.feed.pages))*c.feed.delay.Seconds())
	}
	ratios := c.rates.over(serial)
	return []line{append(y.cells("Catch-up from a producer 30 ms away, 20 entries a page", c.feed.events, c.rates),
		spread(ratios, "%.1f")+" times the best serial walk", fmt.Sprintf("%d times", target), l.verdict(ratios.median()-target))}, nil
}

func (l *lab) tenfoldFeed(ctx context.Context) ([]line, error) {
	const target, memory = 13, 120
	short := l.payments(events / 2)
	long := short
	long.events *= 10
	small, large := coldRuns{feed: l.newFeed(short)}, coldRuns{feed: l.newFeed(long)}
	// One repeat takes as long as several rows.
	repeats := (l.repeats + 2) / 3
	y, err := l.interleaved(ctx, repeats, func() error {
		if err := small.run(ctx, l); err != nil {
			return err
		}
		return large.run(ctx, l)
	})
	if err != nil {
		return nil, err
	}
	growth, peak := small.rates.over(large.rates), large.peaks.median()
	for i := range growth {
		growth[i] *= 10
	}
	return []line{append(y.cells(fmt.Sprintf("Ten times the feed, from cold (repeats: %d)", repeats), long.events, large.rates),
		fmt.Sprintf("%s times the time, %s against %s", spread(growth, "%.1f"), mebibytes(peak), mebibytes(small.peaks.median())),
		fmt.Sprintf("at most %d times, within %d MiB", target, memory), l.verdict(target-growth.median(), memory-peak))}, nil
}
