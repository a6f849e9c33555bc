package database

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/processord/processord/internal/pgtest"
)

func connect(t *testing.T, db *DB) *SessionConn {
	t.Helper()
	session, err := db.Connect(t.Context())
	must(t, err)
	t.Cleanup(session.Close)
	return session
}

func TestCommitOnOneNodeWakesSubscribersOfThatTopicAndClusterOnAnother(t *testing.T) {
	t.Parallel()
	o := smallest(pgtest.URL(t))
	foreign := open(t, o)
	o.Schema = "Shop"
	sender, receiver := open(t, o), open(t, o)
	session := connect(t, receiver)
	wanted, other := receiver.Signals.Subscribe("wanted"), receiver.Signals.Subscribe("other")
	defer wanted.Close()
	defer other.Close()

	must(t, foreign.Control.InTx(t.Context(), func(c *Conn) error { return c.Notify(t.Context(), "other") }))
	must(t, sender.Control.InTx(t.Context(), func(c *Conn) error { return c.Notify(t.Context(), "wanted") }))
	pgtest.Eventually(t, "the signal has arrived", func() bool {
		must(t, session.Listen(t.Context(), 5*time.Millisecond))
		return len(wanted.C) > 0
	})
	if len(other.C) > 0 {
		t.Error("another topic was signalled")
	}
}

func TestSessionIsUsableBetweenListensAndNoticesItsEnd(t *testing.T) {
	t.Parallel()
	db := open(t, smallest(pgtest.URL(t)))
	session := connect(t, db)
	var pid int
	for _, d := range []time.Duration{0, time.Microsecond, time.Millisecond} {
		must(t, session.Listen(t.Context(), d))
		must(t, session.QueryRow(t.Context(), "SELECT pg_backend_pid()").Scan(&pid))
	}
	value(t, db.Control, fmt.Sprintf("pg_terminate_backend(%d)", pid))
	if err := session.Listen(t.Context(), time.Minute); !IsLost(err) {
		t.Errorf("got %v", err)
	}
}

func TestSignalsCoalesceAndStopWithTheSubscription(t *testing.T) {
	t.Parallel()
	signals := newSignals()
	sub := signals.Subscribe("a", "b")
	signals.Fire("a")
	signals.Fire("b")
	must(t, sub.Wait(t.Context(), time.Hour))
	sub.Close()
	signals.Fire("a")
	if len(sub.C) > 0 || len(signals.waiting) > 0 {
		t.Errorf("%d signals and %d topics are left", len(sub.C), len(signals.waiting))
	}
}

func TestURLWithSeveralHostsFindsThePrimary(t *testing.T) {
	t.Parallel()
	primary := pgtest.NewServer(t)
	replica := primary.Replica()
	url, _, _ := strings.Cut(replica.FailoverURL(primary), "&target_session_attrs")
	db := withNumbers(t, smallest(url))
	replica.CatchUp(primary)

	primary.Crash()
	const insert = "INSERT INTO numbers VALUES (1)"
	if err := execute(t.Context(), db.Work, insert); !IsTransient(err) {
		t.Errorf("without a primary: %v", err)
	}
	replica.Promote()
	db.Discard()
	must(t, execute(t.Context(), db.Work, insert))
	expectNumbers(t, db, "1")
}
