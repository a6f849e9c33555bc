// Package logtest gives tests a migrated database and a claimed stream, without a node.
package logtest

import (
	"context"
	"testing"

	"github.com/hashicorp/go-hclog"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/metrics"
	"github.com/processord/processord/internal/migrations"
	"github.com/processord/processord/internal/pgtest"
)

// Fixture is an empty log.
type Fixture struct {
	URL string
	DB  *database.DB
	Log *eventlog.Log
	t   testing.TB
}

// New returns a log in a database of the test's own. The package's TestMain must call pgtest.Main.
func New(t testing.TB) *Fixture {
	t.Helper()
	settings := config.New().Database
	settings.URL = pgtest.URL(t)
	db, err := database.Open(database.Options{Database: settings})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(db.Close)
	if err := migrations.Apply(t.Context(), db, "test"); err != nil {
		t.Fatal(err)
	}
	return &Fixture{URL: settings.URL, DB: db, Log: eventlog.New(db), t: t}
}

// Do runs fn on a connection, and fails the test on an error.
func (f *Fixture) Do(fn func(context.Context, *database.Conn) error) {
	f.t.Helper()
	ctx := f.t.Context()
	if err := f.DB.Work.Do(ctx, func(c *database.Conn) error { return fn(ctx, c) }); err != nil {
		f.t.Fatal(err)
	}
}

// Info describes a stream.
func (f *Fixture) Info(stream string) (info eventlog.Info) {
	f.t.Helper()
	f.Do(func(ctx context.Context, c *database.Conn) (err error) {
		info, err = eventlog.Describe(ctx, c, stream)
		return err
	})
	return info
}

// Writer registers a stream and takes its claim, from an earlier Writer if there is one.
func (f *Fixture) Writer(s *config.Stream) *eventlog.Writer {
	f.t.Helper()
	claim := eventlog.Holder{Session: 1}
	f.Do(func(ctx context.Context, c *database.Conn) (err error) {
		if claim.Stream, err = eventlog.Register(ctx, c, s); err != nil {
			return err
		}
		for taken := false; !taken && err == nil; {
			var info eventlog.Info
			if info, err = eventlog.Describe(ctx, c, s.Name); err == nil {
				claim.Epoch = info.Epoch + 1
				taken, err = eventlog.Claim(ctx, c, claim.Stream, info.Epoch, "test", claim.Session)
			}
		}
		return err
	})
	w, err := f.Log.NewWriter(f.t.Context(), claim, hclog.NewNullLogger(), metrics.New().Stream(s.Name))
	if err != nil {
		f.t.Fatal(err)
	}
	return w
}

// Append adds events in one transaction. Those without an Identity get that of their id.
func (f *Fixture) Append(w *eventlog.Writer, events ...event.Event) {
	f.t.Helper()
	for i, e := range events {
		if e.Identity == (event.Identity{}) {
			events[i].Identity = event.NewIdentity(w.Stream.Name, e.ID)
		}
	}
	err := w.Tx(f.t.Context(), func(tx *eventlog.WriteTx) error {
		_, err := tx.Append(f.t.Context(), events)
		return err
	})
	if err != nil {
		f.t.Fatal(err)
	}
}

// Events returns all events of a stream.
func (f *Fixture) Events(s eventlog.Stream) (events []*event.Event) {
	f.t.Helper()
	f.Do(func(ctx context.Context, c *database.Conn) error {
		page, err := eventlog.Read(ctx, c, eventlog.Query{Streams: []eventlog.Stream{s}, Limit: 1 << 30})
		events = page.Events
		return err
	})
	return events
}
