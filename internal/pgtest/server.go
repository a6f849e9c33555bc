package pgtest

import (
	"errors"
	"net/url"
	"os"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/embedded"
)

// Server is a Postgres that one test has to itself, until the test ends. Call
// its methods from the test's goroutine.
type Server struct {
	t       testing.TB
	options embedded.Options
	server  *embedded.Server
	url     string
}

// NewServer starts a server with one empty database. That costs about a second,
// so it is for tests that crash or replicate one; others use URL.
func NewServer(t testing.TB) *Server {
	t.Helper()
	s := startServer(t, nil)
	var err error
	if s.url, err = createDatabase(s.AdminURL(), "app"); err != nil {
		t.Fatalf("create test database: %v", err)
	}
	return s
}

func startServer(t testing.TB, primary *embedded.Server) *Server {
	t.Helper()
	s := &Server{t: t, options: embedded.Options{DataDir: testDir(t), Disposable: true, Primary: primary}}
	s.Start()
	t.Cleanup(s.Crash)
	return s
}

func testDir(t testing.TB) string {
	t.Helper()
	dir, err := tempDir()
	must(t, err)
	t.Cleanup(func() { must(t, os.RemoveAll(dir)) })
	return dir
}

// URL names the server's database, as its owner, who is no superuser.
func (s *Server) URL() string { return s.url }

// AdminURL names the database postgres, as the superuser.
func (s *Server) AdminURL() string { return s.server.URL() }

// Crash stops the server at once. Every commit survives.
func (s *Server) Crash() {
	s.t.Helper()
	must(s.t, s.server.Crash())
}

// Start brings a crashed server back at the same address.
func (s *Server) Start() {
	s.t.Helper()
	server, err := embedded.Start(s.t.Context(), s.options)
	if errors.Is(err, embedded.ErrNoReplicas) {
		Missing(s.t, "pg_basebackup")
	}
	must(s.t, err)
	before := s.server
	s.server = server
	if before != nil && before.URL() != server.URL() {
		s.t.Fatal("another process took the server's port while it was down")
	}
}

// Replica starts an asynchronous streaming replica of s. To have a failover lose
// commits, crash the replica, commit, crash s, then start and promote the replica.
func (s *Server) Replica() *Server {
	s.t.Helper()
	replica := startServer(s.t, s.server)
	u := parse(s.t, s.url)
	u.Host = parse(s.t, replica.AdminURL()).Host
	replica.url = u.String()
	return replica
}

// CatchUp waits until the replica s has replayed all that primary has committed.
func (s *Server) CatchUp(primary *Server) {
	s.t.Helper()
	written := primary.query("SELECT pg_current_wal_flush_lsn()::text")
	Eventually(s.t, "the replica has caught up", func() bool {
		return s.query("SELECT (pg_last_wal_replay_lsn() >= '"+written+"')::text") == "true"
	})
}

// Promote turns a replica into a primary, and returns once it takes writes.
func (s *Server) Promote() {
	s.t.Helper()
	if s.query("SELECT pg_promote()::text") != "true" {
		s.t.Fatal("the replica was not promoted within a minute")
	}
}

// FailoverURL names the database on whichever of s and other takes writes.
func (s *Server) FailoverURL(other *Server) string {
	s.t.Helper()
	u := parse(s.t, s.url)
	u.Host += "," + parse(s.t, other.url).Host
	u.RawQuery += "&target_session_attrs=read-write"
	return u.String()
}

// query returns the one text that sql selects, as the superuser.
func (s *Server) query(sql string) string {
	s.t.Helper()
	ctx := s.t.Context()
	conn, err := pgx.Connect(ctx, s.AdminURL())
	must(s.t, err)
	defer conn.Close(ctx)
	var text string
	must(s.t, conn.QueryRow(ctx, sql).Scan(&text))
	return text
}

func parse(t testing.TB, raw string) *url.URL {
	t.Helper()
	u, err := url.Parse(raw)
	must(t, err)
	return u
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
