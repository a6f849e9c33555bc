package embedded

import (
	"context"
	"errors"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
)

const patience = time.Minute

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Fatalf("got error %v, want one with %q", err, part)
		}
	}
}

// privateDir returns a data directory below a folder that only this user can enter.
func privateDir(t *testing.T) string {
	t.Helper()
	parent := t.TempDir()
	must(t, os.Chmod(parent, 0o700))
	return filepath.Join(parent, "a folder's name")
}

func start(t *testing.T, dir string) *Server {
	t.Helper()
	s, err := Start(t.Context(), Options{DataDir: dir, Disposable: true})
	must(t, err)
	t.Cleanup(func() { must(t, s.Crash()) })
	return s
}

// query returns the first value of the last statement, or "".
func query(ctx context.Context, databaseURL, sql string) (string, error) {
	conn, err := pgconn.Connect(ctx, databaseURL)
	if err != nil {
		return "", err
	}
	defer conn.Close(ctx)
	results, err := conn.Exec(ctx, sql).ReadAll()
	if err != nil || len(results[len(results)-1].Rows) == 0 {
		return "", err
	}
	return string(results[len(results)-1].Rows[0][0]), nil
}

func expect(t *testing.T, databaseURL, sql, want string) {
	t.Helper()
	if got, err := query(t.Context(), databaseURL, sql); err != nil || got != want {
		t.Fatalf("%s: got %q (%v), want %q", sql, got, err, want)
	}
}

// expectNoPostgres waits for the lock that every Postgres process inherits.
func expectNoPostgres(t *testing.T, dir string) {
	t.Helper()
	home, err := os.Open(filepath.Join(dir, homeDir))
	must(t, err)
	defer release(home)
	ctx, cancel := context.WithTimeoutCause(t.Context(), patience, errors.New("a Postgres process is still running"))
	defer cancel()
	must(t, poll(ctx, func() (bool, error) { return tryLock(home) }))
	if _, err := os.Stat(filepath.Join(dir, homeDir, pidFile)); err == nil {
		t.Fatal("the server has left its postmaster.pid")
	}
}

func TestServerInAPrivateFolderKeepsItsDataAndAddress(t *testing.T) {
	t.Parallel()
	dir := privateDir(t)
	first := start(t, dir)
	expect(t, first.URL(), "CREATE TABLE kept AS SELECT 1 AS n; SHOW server_encoding", "UTF8")

	_, err := Start(t.Context(), Options{DataDir: dir})
	wantError(t, err, "in use by process "+strconv.Itoa(os.Getpid()))
	stranger, err := url.Parse(first.URL())
	must(t, err)
	stranger.User = url.UserPassword(superuser, "guess")
	_, err = query(t.Context(), stranger.String(), "SELECT")
	wantError(t, err, "password authentication failed")

	must(t, first.Stop())
	must(t, first.Stop())
	expectNoPostgres(t, dir)

	second := start(t, dir)
	expect(t, first.URL(), "UPDATE kept SET n = n + 1 RETURNING n", "2")
	must(t, second.Crash())
	expectNoPostgres(t, dir)

	taken, err := net.Listen("tcp", address(second.port))
	must(t, err)
	defer taken.Close()
	expect(t, start(t, dir).URL(), "TABLE kept", "2")
}

func TestStartThatIsCutShortLeavesNothingInTheWay(t *testing.T) {
	t.Parallel()
	dir := privateDir(t)
	ctx, cancel := context.WithCancel(t.Context())
	watched := make(chan struct{})
	go func() {
		defer close(watched)
		defer cancel()
		_ = poll(ctx, func() (bool, error) {
			_, err := os.Stat(filepath.Join(dir, homeDir, newClusterDir, "PG_VERSION"))
			return err == nil, nil
		})
	}()
	_, err := Start(ctx, Options{DataDir: dir, Disposable: true})
	cancel()
	<-watched
	if !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v, want the cancellation", err)
	}
	expectNoPostgres(t, dir)
	expect(t, start(t, dir).URL(), "SELECT 1", "1")
}

func TestUnusableDataIsRefusedWithTheWayOut(t *testing.T) {
	t.Parallel()
	for version, want := range map[string]string{"": "delete it to start afresh", "9.6": "from Postgres 9.6, which cannot be run here"} {
		dir := privateDir(t)
		d, err := openDataDir(t.Context(), dir)
		must(t, err)
		must(t, errors.Join(d.files.Mkdir(clusterDir, 0o700), d.write(clusterDir+"/PG_VERSION", version)))
		d.close()

		_, err = Start(t.Context(), Options{DataDir: dir})
		wantError(t, err, want)
	}
}
