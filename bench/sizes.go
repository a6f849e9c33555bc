package main

import (
	"context"
	"fmt"
)

var payloadsSection = section{
	title: "Large payloads",
	method: "Each payload is 100 KiB of JSON that does not compress, 20 to a page. The handler uses its last field. " +
		"The replay runs on a node that has just started, so the memory is its own.",
	columns: line{"Work", "Events", "Events/s", "MiB/s of payload", "Memory"},
}

func (l *lab) largePayloads(ctx context.Context) ([]line, error) {
	f := l.newFeed(shape{events: l.scaled(1000), accounts: l.scaled(100), pageSize: 20, padding: 100 << 10})
	s := reading(f, projection("balances"))
	var coldRates, coldPeaks, replayRates, replayPeaks series
	for range l.repeats {
		n, seconds, err := l.fromCold(ctx, s)
		if err != nil {
			return nil, err
		}
		coldRates.addRate(f.events, seconds)
		coldPeaks = append(coldPeaks, n.peakMiB())
		if n, err = l.restart(ctx, n); err != nil {
			return nil, err
		}
		if seconds, err = l.replay(ctx, n); err != nil {
			return nil, err
		}
		replayRates.addRate(f.events, seconds)
		replayPeaks = append(replayPeaks, n.peakMiB())
	}
	cells := func(work string, rates, peaks series) line {
		size := float64(f.payloadBytes) / float64(f.events) / (1 << 20)
		return line{work, whole(f.events), spread(rates, "%.0f"), fmt.Sprintf("%.1f", rates.median()*size), mebibytes(peaks.median())}
	}
	return []line{cells("Cold start", coldRates, coldPeaks), cells("Replay", replayRates, replayPeaks)}, nil
}

var storageSection = section{
	title: "Storage",
	method: "Bytes per event on disk, measured once, right after a cold start. \"Other tables\" are the rest of the cluster's schema, " +
		"with any space that the first walk's spool has left for vacuum. The write-ahead log is not counted.",
	columns: line{"Events", "Payload", "Log rows", "Log indexes", "Log in all", "Other tables"},
}

func (l *lab) storage(ctx context.Context) ([]line, error) {
	f := l.newFeed(l.payments(events / 2))
	if _, _, err := l.fromCold(ctx, reading(f, projection("balances"))); err != nil {
		return nil, err
	}
	var table, indexes, all int
	err := l.query(ctx, `
		SELECT pg_table_size('{cluster}.log'), pg_indexes_size('{cluster}.log'), sum(pg_total_relation_size(oid))
		FROM pg_class WHERE relnamespace = '{cluster}'::regnamespace AND relkind = 'r'`).Scan(&table, &indexes, &all)
	cells := line{whole(f.events)}
	for _, bytes := range []int{f.payloadBytes, table, indexes, table + indexes, all - table - indexes} {
		cells = append(cells, whole(float64(bytes)/float64(f.events)))
	}
	return []line{cells}, err
}
