package main

import (
	"context"
	"fmt"
	"syscall"
	"time"

	"github.com/processord/processord/internal/retry"
)

// probes is so many events that every segment gets some.
const probes = 200

var takeoverSection = section{
	title: "Takeover",
	method: "Of two nodes, the one that holds the stream gets the signal. The time runs until the other holds every segment " +
		"and the stream, and has then handled " + whole(probes) + " new events.",
	columns: line{"Signal", "Milliseconds"},
}

func (l *lab) takeover(ctx context.Context) (lines []line, err error) {
	for _, end := range []struct {
		name   string
		signal syscall.Signal
	}{{"`kill -9`", syscall.SIGKILL}, {"`SIGTERM`", syscall.SIGTERM}} {
		var times series
		for range l.repeats {
			took, err := l.timeTakeover(ctx, end.signal)
			if err != nil {
				return nil, err
			}
			times = append(times, 1000*took.Seconds())
		}
		lines = append(lines, line{end.name, spread(times, "%.0f")})
	}
	return lines, nil
}

func (l *lab) timeTakeover(ctx context.Context, signal syscall.Signal) (time.Duration, error) {
	leaver, heir, err := l.startPair(ctx)
	if err != nil {
		return 0, err
	}
	start := time.Now()
	leaver.Signal(signal)
	for holder := leaver.ID; holder != heir.ID; {
		if holder, err = heir.awaitShares(ctx, 1); err != nil {
			return 0, err
		}
	}
	if err := l.probe(ctx, 2*probes); err != nil {
		return 0, err
	}
	took := time.Since(start)
	return took, l.settle(ctx, heir, fixedTotals(2*probes))
}

// startPair starts a new cluster of two nodes that have both handled events.
func (l *lab) startPair(ctx context.Context) (holder, other *node, err error) {
	if err := l.clear(ctx); err != nil {
		return nil, nil, err
	}
	if _, err := l.startShared(ctx, reading(nil, projection("balances")), 2); err != nil {
		return nil, nil, err
	}
	if err := l.probe(ctx, probes); err != nil {
		return nil, nil, err
	}
	holder, other = l.nodes[0], l.nodes[1]
	id, err := holder.awaitShares(ctx, 2)
	if id != holder.ID {
		holder, other = other, holder
	}
	return holder, other, err
}

// probe publishes events, and watches the table until it has so many in all. Asking a
// node to wait would wake it, and hide a node that is slow to notice.
func (l *lab) probe(ctx context.Context, inAll int) error {
	if err := l.exec(ctx, fmt.Sprintf("%s FROM generate_series(1, %d)", publishPayment, probes)); err != nil {
		return err
	}
	for {
		if got, err := l.readTotals(ctx, "balances"); err != nil || got.events >= inAll {
			return err
		}
		if err := retry.Sleep(ctx, pollEvery); err != nil {
			return err
		}
	}
}
