package database

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/embedded"
	"github.com/processord/processord/internal/pgtest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// smallest gives each lane one connection, so a test meets the same one again.
func smallest(url string) Options {
	return Options{Database: config.Database{URL: url, Schema: "processord", MaxConnections: 4}, Visitors: true}
}

func open(t *testing.T, o Options) *DB {
	t.Helper()
	db, err := Open(o)
	must(t, err)
	t.Cleanup(db.Close)
	return db
}

// withNumbers opens a database that has the table numbers.
func withNumbers(t *testing.T, o Options) *DB {
	t.Helper()
	db := open(t, o)
	must(t, execute(t.Context(), db.Control, "CREATE TABLE numbers (n int UNIQUE DEFERRABLE INITIALLY DEFERRED, note text)"))
	return db
}

func execute(ctx context.Context, l *Lane, sql string) error {
	return l.Do(ctx, func(c *Conn) error {
		_, err := c.Exec(ctx, sql)
		return err
	})
}

func value(t *testing.T, l *Lane, sql string) (text string) {
	t.Helper()
	must(t, l.Do(t.Context(), func(c *Conn) error { return c.QueryRow(t.Context(), "SELECT ("+sql+")::text").Scan(&text) }))
	return text
}

func expectNumbers(t *testing.T, db *DB, want string) {
	t.Helper()
	if got := value(t, db.Control, "SELECT coalesce(string_agg(n::text, ' ' ORDER BY n), '') FROM numbers"); got != want {
		t.Fatalf("the table holds %q, want %q", got, want)
	}
}

func TestLanesAndTheSessionShareExactlyMaxConnections(t *testing.T) {
	t.Parallel()
	o := smallest("postgres://127.0.0.1/unused")
	for ; o.MaxConnections <= 40; o.MaxConnections++ {
		db := open(t, o)
		control, work, visitors := db.Control.Size(), db.Work.Size(), db.Visitors.Size()
		if min(control, work, visitors) < 1 || 1+control+work+visitors != o.MaxConnections {
			t.Errorf("%d connections are shared as %d, %d and %d", o.MaxConnections, control, work, visitors)
		}
	}
	o.MaxConnections = 3
	if _, err := Open(o); err == nil {
		t.Error("three connections were accepted")
	}
}

func TestErrorsOfAnUnusableURLKeepItsPassword(t *testing.T) {
	t.Parallel()
	if _, err := Open(smallest("postgres://app:hunter2/#@127.0.0.1/db")); err == nil || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("malformed: %v", err)
	}
	db := open(t, smallest(fmt.Sprintf("postgres://app:hunter2@127.0.0.1:%d/db", embedded.FreePort())))
	if err := execute(t.Context(), db.Work, "SELECT"); !IsLost(err) || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("unreachable: %v", err)
	}
}

func TestBusyLaneHoldsUpOnlyItsOwnUsers(t *testing.T) {
	t.Parallel()
	db := open(t, smallest(pgtest.URL(t)))
	must(t, db.Work.Do(t.Context(), func(*Conn) error {
		if db.Work.turns.TryAcquire(1) {
			t.Error("the lane lends a second connection")
		}
		return db.Visitors.Do(t.Context(), func(*Conn) error { return execute(t.Context(), db.Control, "SELECT") })
	}))
}

func TestTransactionThatFailsOrPanicsLeavesNothingBehind(t *testing.T) {
	t.Parallel()
	db := withNumbers(t, smallest(pgtest.URL(t)))
	changed := db.Signals.Subscribe(ClusterTopic)
	defer changed.Close()
	insert := func(n int, then func() error) error {
		return db.Work.InTx(t.Context(), func(c *Conn) error {
			_, err := c.Exec(t.Context(), "INSERT INTO numbers VALUES ($1)", n)
			return errors.Join(err, c.Notify(t.Context(), ClusterTopic), then())
		})
	}

	if err := insert(1, func() error { return ErrStale }); !IsStale(err) || IsLost(err) {
		t.Errorf("got %v", err)
	}
	func() {
		defer func() { _ = recover() }()
		_ = insert(2, func() error { panic("in a handler") })
	}()
	if len(changed.C) > 0 {
		t.Error("a rollback was signalled")
	}
	must(t, insert(3, func() error { return nil }))
	expectNumbers(t, db, "3")
	if len(changed.C) == 0 {
		t.Error("the commit was not signalled")
	}
}

func TestSnapshotSeesOneMomentAndCannotWrite(t *testing.T) {
	t.Parallel()
	db := withNumbers(t, smallest(pgtest.URL(t)))
	err := db.Work.InSnapshot(t.Context(), func(c *Conn) error {
		for range 2 {
			if tag, err := c.Exec(t.Context(), "TABLE numbers"); err != nil || tag.RowsAffected() > 0 {
				t.Errorf("the snapshot sees %s (%v)", tag, err)
			}
			must(t, execute(t.Context(), db.Control, "INSERT INTO numbers VALUES (NULL)"))
		}
		_, err := c.Exec(t.Context(), "DELETE FROM numbers")
		return err
	})
	if Code(err) != "25006" {
		t.Errorf("a write gives %v", err)
	}
}

// endTagged does what a peer does about a session that is over.
func endTagged(t *testing.T, db *DB, session int) (ended string) {
	t.Helper()
	return value(t, db.Control, fmt.Sprintf(`
		SELECT count(pg_terminate_backend(pid, 60000)) FROM pg_locks
		WHERE locktype = 'advisory' AND classid = %d AND objid = %d
		  AND database = (SELECT oid FROM pg_database WHERE datname = current_database())`, db.LockKey(LockTag), session))
}

func TestPeerCanEndATransactionByItsTagAndTheLaneRecovers(t *testing.T) {
	t.Parallel()
	db := withNumbers(t, smallest(pgtest.URL(t)))
	db.SetSession(7)
	err := db.Work.InTx(t.Context(), func(c *Conn) error {
		_, err := c.Exec(t.Context(), "INSERT INTO numbers VALUES (1)")
		if other, own := endTagged(t, db, 8), endTagged(t, db, 7); other != "0" || own != "1" {
			t.Errorf("ended %s transactions of another session and %s of this one", other, own)
		}
		return err
	})
	if !IsLost(err) || !IsTransient(err) {
		t.Errorf("the commit gives %v", err)
	}
	must(t, execute(t.Context(), db.Work, "INSERT INTO numbers VALUES (2)"))
	expectNumbers(t, db, "2")
}

func TestApplicationsPoolOutlivesTheDB(t *testing.T) {
	t.Parallel()
	pool, err := pgxpool.New(t.Context(), pgtest.URL(t))
	must(t, err)
	defer pool.Close()
	db := open(t, Options{Database: config.New().Database, Pool: pool})
	must(t, execute(t.Context(), db.Work, "SELECT"))
	db.Close()
	must(t, pool.Ping(t.Context()))
}

func TestOnlyFailuresThatAreNobodysFaultAreTransient(t *testing.T) {
	t.Parallel()
	for code, want := range map[string]bool{
		"40001": true, "40P01": true, "55P03": true, "25006": true, "53300": true, "57P01": true,
		"23505": false, "22012": false, "42P01": false, "57014": false, "P0001": false, staleCode: false,
	} {
		err := fmt.Errorf("handler 1: %w", &pgconn.PgError{Severity: "ERROR", Code: code, Message: "no"})
		if IsTransient(err) != want || Message(err) != "handler 1: no" {
			t.Errorf("%s: transient is %v, and the message %q", code, IsTransient(err), Message(err))
		}
	}
}
