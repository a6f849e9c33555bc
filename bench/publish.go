package main

import (
	"context"
	"fmt"
	"strconv"
)

// payment is the payload of a published event. It says when it was made, by the database's clock.
var payment = fmt.Sprintf("jsonb_build_object('amount', %d, 'at', extract(epoch FROM clock_timestamp()))", fixedAmount)

// randomAccount is SQL for one of the usual number of accounts.
var randomAccount = fmt.Sprintf("'acc-' || floor(random() * %d)", accounts)

var publishPayment = "SELECT {cluster}.publish('payments', 'paid', " + randomAccount + ", " + payment + ")"

func (l *lab) latency(ctx context.Context) ([]line, error) {
	const median, p95 = 6, 25
	p := projection("delays")
	p.Setup = "CREATE TABLE {app}.delays (total bigint, events int, seconds float8)"
	p.Handlers = []handler{{SQL: "INSERT INTO {app}.delays VALUES (@payload.amount, 1, extract(epoch FROM clock_timestamp()) - @payload.at::numeric)"}}
	n, err := l.startShared(ctx, reading(nil, p), 2)
	if err != nil {
		return nil, err
	}
	// The first events pay for connections and prepared statements.
	if _, _, err := l.delays(ctx, n, l.scaled(100)); err != nil {
		return nil, err
	}
	count := l.scaled(600)
	var rates, medians, p95s series
	y, err := l.interleaved(ctx, l.repeats, func() error {
		delays, rate, err := l.delays(ctx, n, count)
		if err == nil {
			rates, medians, p95s = append(rates, rate), append(medians, delays.median()), append(p95s, delays.quantile(0.95))
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return []line{append(y.cells("`publish()` to handler at 100 events/s, 2 nodes", count, rates),
		fmt.Sprintf("median %s ms, p95 %s ms", spread(medians, "%.1f"), spread(p95s, "%.1f")),
		fmt.Sprintf("median %d ms, p95 %d ms", median, p95), l.verdict(median-medians.median(), p95-p95s.median()))}, nil
}

// delays publishes at random moments, and returns each event's way to its handler in milliseconds.
func (l *lab) delays(ctx context.Context, n *node, count int) (delays series, rate float64, err error) {
	if err := l.exec(ctx, "DELETE FROM {app}.delays"); err != nil {
		return nil, 0, err
	}
	if rate, err = l.runPgbench(ctx, publishPayment, 1, count, "--rate=100"); err != nil {
		return nil, 0, err
	}
	if err := l.settle(ctx, n, fixedTotals(count)); err != nil {
		return nil, 0, err
	}
	err = l.query(ctx, "SELECT array_agg(1000 * seconds) FROM {app}.delays").Scan(&delays)
	return delays, rate, err
}

// settle waits until a node's only processor has handled all that is published, and checks its totals.
func (l *lab) settle(ctx context.Context, n *node, want totals) error {
	if err := n.wait(ctx, false); err != nil {
		return err
	}
	return l.checkTotals(ctx, n.processors[0].name, want)
}

const publishers = 8

var publishSection = section{
	title: "Publishing",
	method: "pgbench commits one event per transaction on " + strconv.Itoa(publishers) + " connections. The plain inserts write the same values to " +
		"a table with a serial key. During `publish()`, a node on the same machine moves the events into the log and projects them.",
	columns: line{"Statement", "Events", "Events/s", "Of plain inserts"},
}

func (l *lab) publishing(ctx context.Context) ([]line, error) {
	n, err := l.startShared(ctx, reading(nil, projection("balances")), 1)
	if err != nil {
		return nil, err
	}
	each := l.scaled(1000)
	count := each * publishers
	var plain, published series
	for i := range l.repeats {
		inserts, err := l.plainInserts(ctx, each)
		if err != nil {
			return nil, err
		}
		publishes, err := l.runPgbench(ctx, publishPayment, publishers, each)
		if err != nil {
			return nil, err
		}
		if err := l.settle(ctx, n, fixedTotals((i+1)*count)); err != nil {
			return nil, err
		}
		plain, published = append(plain, inserts), append(published, publishes)
	}
	return []line{
		{"Plain `INSERT`", whole(count), whole(plain.median()), "1"},
		{"`publish()`", whole(count), whole(published.median()), spread(published.over(plain), "%.2f")},
	}, nil
}

func (l *lab) plainInserts(ctx context.Context, each int) (rate float64, err error) {
	err = l.exec(ctx, `
		DROP TABLE IF EXISTS {app}.plain CASCADE;
		CREATE TABLE {app}.plain (id bigserial PRIMARY KEY, stream text, type text, aggregate text, payload jsonb);
		CREATE VIEW {app}.inserted AS SELECT 1 AS events, (payload->'amount')::bigint AS total FROM {app}.plain`)
	if err != nil {
		return 0, err
	}
	insert := "INSERT INTO {app}.plain (stream, type, aggregate, payload) VALUES ('payments', 'paid', " + randomAccount + ", " + payment + ")"
	if rate, err = l.runPgbench(ctx, insert, publishers, each); err != nil {
		return 0, err
	}
	return rate, l.checkTotals(ctx, "inserted", fixedTotals(each*publishers))
}
