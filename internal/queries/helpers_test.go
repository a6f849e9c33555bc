package queries

import (
	"bufio"
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/access"
	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/pgtest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

// setup describes a node. Its zero value has a database of its own.
type setup struct {
	url     string
	pooler  bool
	token   string
	queries map[string]*config.Query
	limits  func(*limits)
}

// node is the service on a real server, with one connection for visitors.
type node struct {
	*Service
	t    *testing.T
	url  string
	http string
	stop func()
}

func sql(pairs ...string) map[string]*config.Query {
	queries := map[string]*config.Query{}
	for i := 0; i+1 < len(pairs); i += 2 {
		queries[pairs[i]] = &config.Query{SQL: pairs[i+1], Processor: "p"}
	}
	return queries
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func start(t *testing.T, s setup) *node {
	t.Helper()
	if s.url == "" {
		s.url = pgtest.URL(t)
	}
	db := must(database.Open(database.Options{
		Database: config.Database{URL: s.url, Schema: "processord", MaxConnections: 4, Pooler: s.pooler},
		Visitors: true,
	}))
	t.Cleanup(db.Close)
	l := defaultLimits()
	// Unless a test says otherwise, only a notification can explain a push, and nothing is too slow.
	l.poll, l.time, l.patience = time.Hour, time.Minute, time.Minute
	if s.limits != nil {
		s.limits(&l)
	}
	service := must(newService(Options{DB: db, Queries: s.queries, Guard: must(access.New(access.Options{Token: s.token}))}, l))
	server := httptest.NewServer(service)
	t.Cleanup(server.Close)
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { service.Run(ctx) })
	t.Cleanup(running.Wait)
	return &node{Service: service, t: t, url: s.url, http: server.URL, stop: cancel}
}

// listen passes the database's notifications to the node, as its session does.
func (n *node) listen() {
	session := must(n.db.Connect(n.t.Context()))
	var listening sync.WaitGroup
	listening.Go(func() { _ = session.Listen(n.t.Context(), time.Hour) })
	n.t.Cleanup(func() { listening.Wait(); session.Close() })
}

func connect(t *testing.T, url string) *pgx.Conn {
	conn := must(pgx.Connect(t.Context(), url))
	t.Cleanup(func() { _ = conn.Close(context.Background()) })
	return conn
}

func (n *node) exec(sql string) {
	conn := connect(n.t, n.url)
	must(conn.Exec(n.t.Context(), sql))
	_ = conn.Close(n.t.Context())
}

func (n *node) request(method, path string, headers ...string) *http.Response {
	ctx, cancel := context.WithTimeout(n.t.Context(), time.Minute)
	n.t.Cleanup(cancel)
	r := must(http.NewRequestWithContext(ctx, method, n.http+"/queries/"+path, nil))
	for i := 0; i+1 < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	return must(http.DefaultClient.Do(r))
}

func (n *node) get(path string, headers ...string) (status int, body string) {
	reply := n.request(http.MethodGet, path, headers...)
	defer reply.Body.Close()
	return reply.StatusCode, strings.TrimSpace(string(must(io.ReadAll(reply.Body))))
}

// expect wants the whole body of a success, and a part of a failure's.
func (n *node) expect(path string, status int, want string, headers ...string) {
	n.t.Helper()
	got, body := n.get(path, headers...)
	if got != status || !strings.Contains(body, want) || status == http.StatusOK && body != want {
		n.t.Errorf("%.80s: got %d %.300s, want %d %s", path, got, body, status, want)
	}
}

func (n *node) clients() (count int) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, w := range n.watches {
		count += len(w.clients)
	}
	return count
}

type subscription struct {
	t     *testing.T
	body  io.Closer
	lines *bufio.Scanner
}

func (n *node) subscribe(path string) *subscription {
	n.t.Helper()
	reply := n.request(http.MethodGet, path, "Accept", eventStream)
	n.t.Cleanup(func() { _ = reply.Body.Close() })
	if got := reply.Header.Get("Content-Type"); got != eventStream {
		n.t.Fatalf("%s: got %s of type %s", path, reply.Status, got)
	}
	return &subscription{t: n.t, body: reply.Body, lines: bufio.NewScanner(reply.Body)}
}

// next returns the lines of the next event, or "" at the end of the stream.
func (s *subscription) next() string {
	var event []string
	for s.lines.Scan() {
		switch line := s.lines.Text(); {
		case line == "" && len(event) > 0:
			return strings.Join(event, "\n")
		case line != "" && line[0] != ':':
			event = append(event, line)
		}
	}
	if err := s.lines.Err(); err != nil {
		s.t.Fatal(err)
	}
	return ""
}

func (s *subscription) expect(want string) {
	s.t.Helper()
	if got := s.next(); got != want {
		s.t.Fatalf("got the event %q, want %q", got, want)
	}
}
