package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log"
	"os"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
)

// A lab is what one row works in: a schema for the cluster, one for the tables, and the
// nodes and feeds that it has started. SQL and configurations name the two schemas as
// {cluster} and {app}, so nothing else in the database is ever touched.
type lab struct {
	options
	progress *log.Logger
	db       *pgx.Conn
	names    *strings.Replacer
	scratch  string
	nodes    []*node
	feeds    []*feed
}

const dropSchemas = "SET client_min_messages = warning; DROP SCHEMA IF EXISTS {cluster}, {app} CASCADE"

func newLab(ctx context.Context, o options, progress *log.Logger) (l *lab, err error) {
	schema := "bench_" + strings.ToLower(rand.Text()[:10])
	l = &lab{options: o, progress: progress, names: strings.NewReplacer("{cluster}", schema, "{app}", schema+"_app")}
	if l.db, err = pgx.Connect(ctx, o.databaseURL); err != nil {
		return nil, err
	}
	if l.scratch, err = os.MkdirTemp("", "processord-bench-"); err == nil {
		err = l.clear(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, l.close(ctx))
	}
	return l, nil
}

// clear leaves the database as if no node had ever run.
func (l *lab) clear(ctx context.Context) error {
	l.killNodes()
	return l.exec(ctx, dropSchemas+"; CREATE SCHEMA {app}")
}

func (l *lab) close(ctx context.Context) (err error) {
	l.killNodes()
	for _, f := range l.feeds {
		f.Close()
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Minute)
	defer cancel()
	// An interrupted query takes its connection with it.
	l.db.Close(ctx)
	if l.db, err = pgx.Connect(ctx, l.databaseURL); err == nil {
		defer l.db.Close(ctx)
		err = l.exec(ctx, dropSchemas)
	}
	if err != nil {
		err = fmt.Errorf(l.names.Replace("drop the schemas {cluster} and {app}: %w"), err)
	}
	return errors.Join(err, os.RemoveAll(l.scratch)) //nolint:gosec // The lab made this folder.
}

func (l *lab) exec(ctx context.Context, sql string) error {
	_, err := l.db.Exec(ctx, l.names.Replace(sql))
	return err
}

// query prepares nothing, since tables are dropped and made again all the time.
func (l *lab) query(ctx context.Context, sql string) pgx.Row {
	return l.db.QueryRow(ctx, l.names.Replace(sql), pgx.QueryExecModeSimpleProtocol)
}

// totals sum up a table of balances.
type totals struct{ events, amount int }

func (l *lab) readTotals(ctx context.Context, table string) (t totals, err error) {
	err = l.query(ctx, "SELECT coalesce(sum(events), 0), coalesce(sum(total), 0) FROM {app}."+table).Scan(&t.events, &t.amount)
	return t, err
}

func (l *lab) checkTotals(ctx context.Context, table string, want totals) error {
	got, err := l.readTotals(ctx, table)
	if err == nil && got != want {
		err = fmt.Errorf("table %s has %d events that add up to %d, but there were %d that add up to %d",
			table, got.events, got.amount, want.events, want.amount)
	}
	return err
}
