package queries

import (
	"crypto/sha256"
	"mime"
	"net/http"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/processord/processord/internal/access"
)

const (
	eventStream = "text/event-stream"
	// keepAlive is below the idle timeouts that proxies tend to have.
	keepAlive = 15 * time.Second
	// writeTimeout ends a client that has stopped reading.
	writeTimeout = 30 * time.Second
)

func (s *Service) route(guard *access.Guard) {
	names := make([]string, len(s.queries))
	for i, q := range s.queries {
		names[i] = q.Name
		q.turns = semaphore.NewWeighted(int64(max(1, s.db.Visitors.Size()-1)))
		var h http.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { s.serve(w, r, q) })
		if !q.Public {
			h = guard.Protect(q.AuthToken, h)
		}
		if q.Public || q.AuthToken != "" {
			h = allowAnyOrigin(h)
		}
		s.routes[q.Name] = h
	}
	s.unknown = guard.Protect("", http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if len(names) == 0 {
			fail(http.StatusNotFound, "this node's configuration has no queries").write(w)
			return
		}
		fail(http.StatusNotFound, "no such query; this node has %s", strings.Join(names, ", ")).write(w)
	}))
}

// allowAnyOrigin is for queries where a page gains nothing from the browser it
// runs in: they are open to all, or need a token that the page must have.
func allowAnyOrigin(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Access-Control-Allow-Origin", "*")
		if r.Method != http.MethodOptions {
			next.ServeHTTP(w, r)
			return
		}
		w.Header().Set("Access-Control-Allow-Headers", "Authorization, Cache-Control, Last-Event-ID")
		w.Header().Set("Access-Control-Max-Age", "3600")
		w.WriteHeader(http.StatusNoContent)
	})
}

// ServeHTTP answers a request whose path is /queries/NAME.
func (s *Service) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	h := s.routes[strings.TrimPrefix(r.URL.Path, "/queries/")]
	if h == nil {
		h = s.unknown
	}
	h.ServeHTTP(w, r)
}

func (s *Service) serve(w http.ResponseWriter, r *http.Request, q *query) {
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		w.Header().Set("Allow", "GET, HEAD")
		fail(http.StatusMethodNotAllowed, "a query is read with GET").write(w)
		return
	}
	args, refused := q.arguments(r.URL.RawQuery)
	if refused != nil {
		refused.write(w)
		return
	}
	live := r.Method == http.MethodGet && wantsEvents(r)
	places, limit, kind := s.requests, s.limits.requests, "requests in progress"
	if live {
		places, limit, kind = s.subscribers, s.limits.subscribers, "subscribers"
	}
	if !places.TryAcquire(1) {
		unavailable("this node has its limit of %d %s; try again, or ask another", limit, kind).write(w)
		return
	}
	defer places.Release(1)
	c := s.join(q, args)
	if c == nil {
		stopping().write(w)
		return
	}
	defer s.leave(c)
	select {
	case first := <-c.answers:
		if live && first.failure == nil {
			s.push(w, r, c, first)
		} else {
			reply(w, first)
		}
	case <-time.After(s.limits.patience):
		unavailable("other queries keep the connections busy; try again").write(w)
	case <-s.life.Done():
		stopping().write(w)
	case <-r.Context().Done():
	}
}

func wantsEvents(r *http.Request) bool {
	for item := range strings.SplitSeq(strings.Join(r.Header.Values("Accept"), ","), ",") {
		if media, params, err := mime.ParseMediaType(item); err == nil && media == eventStream {
			weight, err := strconv.ParseFloat(params["q"], 64)
			return err != nil || weight > 0
		}
	}
	return false
}

func reply(w http.ResponseWriter, a *answer) {
	defer a.release()
	if a.failure != nil {
		a.failure.write(w)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Content-Length", strconv.Itoa(len(a.rows)+1))
	_ = send(w, "", a.rows, "\n")
}

// push sends each answer that differs from the one before, until the client or the node goes.
func (s *Service) push(w http.ResponseWriter, r *http.Request, c *client, first *answer) {
	w.Header().Set("Content-Type", eventStream)
	w.Header().Set("X-Accel-Buffering", "no") // or nginx holds events back
	var sent [sha256.Size]byte
	event := func(a *answer) error {
		defer a.release()
		if a.digest == sent || a.failure != nil && a.failure.passing() {
			return nil
		}
		if sent = a.digest; a.failure != nil {
			return send(w, "event: failure\ndata: ", a.failure.json(), "\n\n")
		}
		return send(w, "data: ", a.rows, "\n\n")
	}
	idle := time.NewTicker(keepAlive)
	defer idle.Stop()
	for err := event(first); err == nil; {
		select {
		case a := <-c.answers:
			err = event(a)
		case <-idle.C:
			err = send(w, ":", nil, "\n\n")
		case <-s.life.Done():
			return
		case <-r.Context().Done():
			return
		}
	}
}

func send(w http.ResponseWriter, prefix string, body []byte, suffix string) error {
	control := http.NewResponseController(w)
	_ = control.SetWriteDeadline(time.Now().Add(writeTimeout))
	// Under HTTP/2 a deadline that passes ends the stream even while nothing is written.
	defer func() { _ = control.SetWriteDeadline(time.Time{}) }()
	for _, part := range [][]byte{[]byte(prefix), body, []byte(suffix)} {
		if _, err := w.Write(part); err != nil {
			return err
		}
	}
	return control.Flush()
}
