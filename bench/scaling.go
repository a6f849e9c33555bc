package main

import (
	"context"
	"fmt"

	pb "github.com/processord/processord/proto/processord/v1"
)

var nodesSection = section{
	title: "More nodes",
	method: "A replay over 64 segments, whose SQL handler sleeps for 5 ms on each event. Every node brings its own connections. " +
		"The nodes share one machine, so this shows handlers that wait, not handlers that compute.",
	columns: line{"Nodes", "Events", "Events/s", "Times one node"},
}

func (l *lab) moreNodes(ctx context.Context) ([]line, error) {
	p := projection("balances")
	p.Segments = 64
	p.Handlers = []handler{{SQL: upsert(p.name, "SELECT @aggregate::text, @payload.amount::bigint, 1 FROM pg_sleep(0.005)")}}
	s := reading(l.newFeed(l.payments(3000)), p)
	if _, _, err := l.fromCold(ctx, s); err != nil {
		return nil, err
	}
	var (
		lines []line
		alone series
	)
	for _, nodes := range []int{1, 2, 4} {
		n, err := l.startShared(ctx, s, nodes)
		if err != nil {
			return nil, err
		}
		var rates series
		for range l.repeats {
			seconds, err := l.replay(ctx, n)
			if err != nil {
				return nil, err
			}
			rates.addRate(s.feed.events, seconds)
		}
		if nodes == 1 {
			alone = rates
		}
		lines = append(lines, line{whole(nodes), whole(s.feed.events), whole(rates.median()), spread(rates.over(alone), "%.2f")})
	}
	return lines, nil
}

var segmentsSection = section{
	title:   "More segments",
	method:  "A replay on one node, one statement per event.",
	columns: line{"Segments", "Events", "Events/s", "Of the floor"},
}

func (l *lab) moreSegments(ctx context.Context) ([]line, error) {
	counts := []int{1, 4, 16, 64, 256}
	p := projection("balances")
	n, _, err := l.fromCold(ctx, reading(l.newFeed(l.payments(events/2)), p))
	if err != nil {
		return nil, err
	}
	rates := make([]series, len(counts))
	y, err := l.interleaved(ctx, l.repeats, func() error {
		for i, count := range counts {
			seconds, err := l.replayOver(ctx, n, count)
			if err != nil {
				return fmt.Errorf("%d segments: %w", count, err)
			}
			rates[i].addRate(n.feed.events, seconds)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	var lines []line
	for i, count := range counts {
		lines = append(lines, line{whole(count), whole(n.feed.events), whole(rates[i].median()), spread(rates[i].over(y.floor), "%.2f")})
	}
	return lines, nil
}

func (l *lab) replayOver(ctx context.Context, n *node, segments int) (seconds float64, err error) {
	if _, err := n.Control.Scale(ctx, &pb.ScaleRequest{Processor: n.processors[0].name, Segments: int32(segments)}); err != nil {
		return 0, err
	}
	if _, err := n.awaitShares(ctx, 1); err != nil {
		return 0, err
	}
	return l.replay(ctx, n)
}

var processorsSection = section{
	title:   "Many processors",
	method:  "All are reset, and replay one stream side by side on one node, each into its own table. The rate counts an event once for each processor.",
	columns: line{"Processors", "Events", "Handled/s", "Of the floor", "Memory"},
}

func (l *lab) manyProcessors(ctx context.Context) ([]line, error) {
	// Each account gets as many events as in the floor.
	s := reading(l.newFeed(shape{events: l.scaled(events / 40), accounts: l.scaled(accounts / 40), pageSize: 200}))
	for i := range 50 {
		s.processors = append(s.processors, projection(fmt.Sprintf("balances_%d", i+1)))
	}
	n, _, err := l.fromCold(ctx, s)
	if err != nil {
		return nil, err
	}
	var rates series
	y, err := l.interleaved(ctx, l.repeats, func() error {
		seconds, err := l.replay(ctx, n)
		rates.addRate(s.feed.events*len(s.processors), seconds)
		return err
	})
	if err != nil {
		return nil, err
	}
	return []line{{whole(len(s.processors)), whole(s.feed.events), whole(rates.median()), spread(rates.over(y.floor), "%.2f"), mebibytes(n.peakMiB())}}, nil
}
