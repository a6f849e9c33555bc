package queries

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/processord/processord/internal/database"
)

// blindPoll is how often a subscription runs when no notification can reach it.
const blindPoll = 500 * time.Millisecond

// watch runs one query with one set of arguments, for as long as any client wants it.
type watch struct {
	query   *query
	args    arguments
	key     string
	clients map[*client]struct{} // under Service.mu
	// arrived holds a signal while some client waits for its first answer.
	arrived chan struct{}
	dismiss context.CancelFunc
}

// join adds a client, or returns nil if the service has stopped. The client's
// first answer comes from an execution that starts after this call, so it shows
// every commit that the client could know of.
func (s *Service) join(q *query, args arguments) *client {
	key := q.key(args)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.life.Err() != nil {
		return nil
	}
	w := s.watches[key]
	if w == nil {
		w = s.startWatch(q, args, key)
	}
	c := &client{watch: w, answers: make(chan *answer, 1)}
	w.clients[c] = struct{}{}
	signal(w.arrived)
	return c
}

func (s *Service) startWatch(q *query, args arguments, key string) *watch {
	w := &watch{query: q, args: args, key: key, clients: map[*client]struct{}{}, arrived: make(chan struct{}, 1)}
	var wanted context.Context
	wanted, w.dismiss = context.WithCancel(s.life)
	s.watches[key] = w
	s.running.Go(func() { s.follow(wanted, w) })
	return w
}

func (s *Service) leave(c *client) {
	s.mu.Lock()
	defer s.mu.Unlock()
	c.drop()
	w := c.watch
	if delete(w.clients, c); len(w.clients) == 0 {
		delete(s.watches, w.key)
		w.dismiss()
	}
}

func (s *Service) follow(ctx context.Context, w *watch) {
	commits := s.db.Signals.Subscribe(topic(w.query.Processor))
	defer commits.Close()
	poll := s.limits.poll
	if w.query.Processor == "" || s.db.Pooler() {
		poll = blindPoll
	}
	for ctx.Err() == nil {
		// Resting as long as it ran, a slow query leaves the connection to others half of the time.
		rest := max(pace, s.refresh(ctx, w))
		select {
		case <-ctx.Done():
		case <-w.arrived:
			continue
		case <-time.After(rest):
		}
		select {
		case <-ctx.Done():
		case <-w.arrived:
		case <-commits.C:
		case <-time.After(poll):
		}
	}
}

// refresh executes the query once for all its clients, and returns how long that
// held a connection. A client that leaves does not interrupt it, since that
// would cost the connection.
func (s *Service) refresh(ctx context.Context, w *watch) (took time.Duration) {
	q := w.query
	if q.turns.Acquire(ctx, 1) != nil {
		return 0
	}
	defer q.turns.Release(1)
	var audience []*client
	var rows []byte
	err := s.db.Visitors.Do(ctx, func(c *database.Conn) (err error) {
		audience = s.audience(w)
		started := time.Now()
		rows, err = s.execute(s.life, c.Pgx().PgConn(), q, w.args)
		took = time.Since(started)
		return err
	})
	if audience == nil {
		audience = s.audience(w)
	}
	s.deliver(s.newAnswer(q, rows, err), audience)
	return took
}

// audience returns the clients that the next execution is fresh enough for.
func (s *Service) audience(w *watch) []*client {
	s.mu.Lock()
	defer s.mu.Unlock()
	select {
	case <-w.arrived:
	default:
	}
	return slices.Collect(maps.Keys(w.clients))
}

func (s *Service) deliver(a *answer, audience []*client) {
	defer a.release()
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, c := range audience {
		if _, present := c.watch.clients[c]; present {
			c.offer(a)
		}
	}
}
