package backchannel

import (
	"context"
	"io"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/coder/websocket"
)

const (
	// maxSubscribers is how many clients one Server has at a time. Others are left to poll.
	maxSubscribers = 1000
	// A client that takes no bytes for writeTimeout is dropped.
	writeTimeout = 30 * time.Second
	hint         = "new"
)

// Watch reports the state of a feed until ctx ends: once at the start, and then
// whenever it may have changed.
type Watch func(ctx context.Context, report func(state int64))

// Server offers one feed's backchannel, as a WebSocket to those who ask for one and
// otherwise as server-sent events. However slow a client is, at most one hint waits
// for it. A request lasts until its client leaves or its context ends.
type Server struct {
	watch Watch
	limit int

	mu sync.Mutex
	// audience is nil while there is no subscriber.
	audience *audience
}

// audience is the subscribers that share one run of the Watch. The last to leave ends it.
type audience struct {
	subscribers map[chan struct{}]struct{}
	// ready is closed at the first report. Every change after that is announced.
	ready   chan struct{}
	cancel  context.CancelFunc
	watcher sync.WaitGroup
}

// NewServer returns a Server that runs watch while it has subscribers.
func NewServer(watch Watch) *Server { return &Server{watch: watch, limit: maxSubscribers} }

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	hints := make(chan struct{}, 1)
	a := s.join(r.Context(), hints)
	if a == nil {
		w.Header().Set("Retry-After", "30")
		http.Error(w, "this node has too many subscribers to the feed; poll it, and try again later", http.StatusServiceUnavailable)
		return
	}
	defer s.leave(a, hints)
	select {
	case <-a.ready:
	case <-r.Context().Done():
		return
	}
	// The HTTP server's own timeouts are meant for requests that end.
	control := http.NewResponseController(w)
	_ = control.SetReadDeadline(time.Time{})
	_ = control.SetWriteDeadline(time.Time{})
	if strings.EqualFold(r.Header.Get("Upgrade"), "websocket") {
		serveSocket(w, r, hints)
	} else {
		serveEvents(w, r, hints)
	}
}

// join returns nil if there is no room.
func (s *Server) join(ctx context.Context, hints chan struct{}) *audience {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.audience == nil {
		a := &audience{subscribers: map[chan struct{}]struct{}{}, ready: make(chan struct{})}
		ctx, a.cancel = context.WithCancel(context.WithoutCancel(ctx))
		a.watcher.Go(func() { s.announce(ctx, a) })
		s.audience = a
	}
	if len(s.audience.subscribers) >= s.limit {
		return nil
	}
	s.audience.subscribers[hints] = struct{}{}
	return s.audience
}

func (s *Server) leave(a *audience, hints chan struct{}) {
	s.mu.Lock()
	delete(a.subscribers, hints)
	last := len(a.subscribers) == 0
	if last {
		s.audience = nil
	}
	s.mu.Unlock()
	if last {
		a.cancel()
		a.watcher.Wait()
	}
}

func (s *Server) announce(ctx context.Context, a *audience) {
	var known *int64
	s.watch(ctx, func(state int64) {
		if known == nil {
			close(a.ready)
		} else if state != *known {
			s.broadcast(a)
		}
		known = &state
	})
}

func (s *Server) broadcast(a *audience) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for hints := range a.subscribers {
		select {
		case hints <- struct{}{}:
		default:
		}
	}
}

// relay passes hints on, with heartbeats between them, until ctx ends or a write fails.
func relay(ctx context.Context, hints <-chan struct{}, send, ping func() error) {
	beat := time.NewTicker(heartbeat)
	defer beat.Stop()
	for err := error(nil); err == nil; {
		select {
		case <-hints:
			err = send()
		case <-beat.C:
			err = ping()
		case <-ctx.Done():
			return
		}
	}
}

func serveEvents(w http.ResponseWriter, r *http.Request, hints <-chan struct{}) {
	w.Header().Set("Content-Type", eventStream)
	// Without this, nginx holds the hints back until its buffer is full.
	w.Header().Set("X-Accel-Buffering", "no")
	control := http.NewResponseController(w)
	write := func(text string) func() error {
		return func() error {
			_ = control.SetWriteDeadline(time.Now().Add(writeTimeout))
			if _, err := io.WriteString(w, text); err != nil {
				return err
			}
			return control.Flush()
		}
	}
	if ping := write(":\n\n"); r.Method != http.MethodHead && ping() == nil {
		relay(r.Context(), hints, write("data: "+hint+"\n\n"), ping)
	}
}

func serveSocket(w http.ResponseWriter, r *http.Request, hints <-chan struct{}) {
	socket, err := websocket.Accept(w, r, nil)
	if err != nil {
		return
	}
	ctx, cancel := context.WithCancel(r.Context())
	var reader sync.WaitGroup
	defer reader.Wait()
	defer socket.CloseNow() //nolint:errcheck // Nobody is left to tell.
	defer cancel()
	// Reading answers pings and notices a client that left. What a client says is ignored.
	reader.Go(func() {
		defer cancel()
		_, _ = io.Copy(io.Discard, joinMessages(ctx, socket))
	})
	limited := func(write func(context.Context) error) func() error {
		return func() error {
			ctx, done := context.WithTimeout(ctx, writeTimeout)
			defer done()
			return write(ctx)
		}
	}
	send := func(ctx context.Context) error { return socket.Write(ctx, websocket.MessageText, []byte(hint)) }
	relay(ctx, hints, limited(send), limited(socket.Ping))
}
