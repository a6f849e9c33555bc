// Package queries owns /queries/: users' read-only SQL, answered as JSON or
// pushed over server-sent events whenever its result changes.
package queries

import (
	"context"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"
	"golang.org/x/sync/semaphore"

	"github.com/processord/processord/internal/access"
	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
)

// Options says what to serve, and to whom.
type Options struct {
	// DB lends its Visitors lane and no other.
	DB      *database.DB
	Queries map[string]*config.Query
	Guard   *access.Guard
	Logger  hclog.Logger
}

// limits bounds what clients can make one node do.
type limits struct {
	time        time.Duration // of one execution
	patience    time.Duration // for a client's first answer, the wait for a connection included
	poll        time.Duration // between executions for subscribers, where notifications arrive
	rows        int           // of one answer
	bytes       int           // of one answer
	heldBytes   int64         // of all answers on their way to clients
	subscribers int64
	requests    int64 // plain requests in progress
}

func defaultLimits() limits {
	return limits{
		time:        5 * time.Second,
		patience:    15 * time.Second,
		poll:        2 * time.Second,
		rows:        10_000,
		bytes:       8 << 20,
		heldBytes:   128 << 20,
		subscribers: 1000,
		requests:    1000,
	}
}

// Service is the http.Handler for /queries/. Its owner must call Run.
type Service struct {
	db      *database.DB
	log     hclog.Logger
	limits  limits
	queries []*query // by name
	routes  map[string]http.Handler
	unknown http.Handler
	changes *changes

	subscribers, requests, heldBytes *semaphore.Weighted

	mu      sync.Mutex
	watches map[string]*watch
	// life spans executions, which belong to no one request. It ends under mu,
	// and then no watch starts.
	life    context.Context
	stop    context.CancelFunc
	running sync.WaitGroup
}

// New prepares the queries. It needs no database yet.
func New(o Options) (*Service, error) { return newService(o, defaultLimits()) }

func newService(o Options, l limits) (*Service, error) {
	s := &Service{
		db:          o.DB,
		log:         o.Logger,
		limits:      l,
		routes:      map[string]http.Handler{},
		changes:     newChanges(o.Queries),
		subscribers: semaphore.NewWeighted(l.subscribers),
		requests:    semaphore.NewWeighted(l.requests),
		heldBytes:   semaphore.NewWeighted(l.heldBytes),
		watches:     map[string]*watch{},
	}
	s.life, s.stop = context.WithCancel(context.Background())
	if s.log == nil {
		s.log = hclog.NewNullLogger()
	}
	for _, name := range slices.Sorted(maps.Keys(o.Queries)) {
		q, err := newQuery(name, o.Queries[name])
		if err != nil {
			return nil, fmt.Errorf("query %s: %w", name, err)
		}
		s.queries = append(s.queries, q)
	}
	// A service that only checks SQL has neither.
	if o.DB != nil && o.Guard != nil {
		s.route(o.Guard)
	}
	return s, nil
}

// Run tells all nodes of this one's commits until ctx ends. Then it ends every
// subscription, which lets an HTTP server shut down, and waits for the executions.
func (s *Service) Run(ctx context.Context) {
	s.announce(ctx)
	s.mu.Lock()
	s.stop()
	s.mu.Unlock()
	s.running.Wait()
}
