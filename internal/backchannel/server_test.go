package backchannel

import (
	"context"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"github.com/processord/processord/internal/config"
)

// scripted returns a Server whose feed takes the states that are sent to it. ended
// gets a value whenever its Watch ends.
func scripted() (s *Server, states chan int64, ended chan struct{}) {
	states, ended = make(chan int64), make(chan struct{}, 10)
	return NewServer(func(ctx context.Context, report func(int64)) {
		for report(0); ; {
			select {
			case state := <-states:
				report(state)
			case <-ctx.Done():
				ended <- struct{}{}
				return
			}
		}
	}), states, ended
}

func TestAChangeReachesSubscribersOfBothProtocols(t *testing.T) {
	t.Parallel()
	s, states, _ := scripted()
	mux := http.NewServeMux()
	mux.Handle("GET /{$}", s)
	url := listen(t, mux.ServeHTTP)
	events, _ := following(t, config.Atom{URL: url}, url)
	socket, _ := following(t, config.Atom{URL: url}, "ws"+strings.TrimPrefix(url, "http"))
	for state := range int64(3) {
		if state > 0 {
			states <- state
		}
		next(t, "a server-sent event", events)
		next(t, "a message", socket)
	}
}

// stalled is a client that takes no hint until it is released.
type stalled struct {
	*httptest.ResponseRecorder
	writes  chan string
	release chan struct{}
}

func (s stalled) WriteString(text string) (int, error) {
	s.writes <- text
	<-s.release
	return len(text), nil
}

func TestAStalledSubscriberHoldsOneHintAndOnePlace(t *testing.T) {
	t.Parallel()
	s, states, ended := scripted()
	s.limit = 1
	client := stalled{httptest.NewRecorder(), make(chan string, 2000), make(chan struct{})}
	ctx, leave := context.WithCancel(t.Context())
	var serving sync.WaitGroup
	serving.Go(func() { s.ServeHTTP(client, httptest.NewRequestWithContext(ctx, http.MethodGet, "/", nil)) })
	next(t, "the greeting", client.writes)
	for state := range int64(1000) {
		states <- state
	}
	states <- 999

	refused := httptest.NewRecorder()
	s.ServeHTTP(refused, httptest.NewRequestWithContext(ctx, http.MethodGet, "/", nil))
	if refused.Code != http.StatusServiceUnavailable || refused.Header().Get("Retry-After") == "" {
		t.Errorf("a subscriber too many got %d", refused.Code)
	}

	close(client.release)
	if got := next(t, "the hint", client.writes); got != "data: new\n\n" {
		t.Errorf("got %q", got)
	}
	leave()
	serving.Wait()
	if len(client.writes) > 0 || len(ended) != 1 {
		t.Errorf("%d more writes, and the watch ended %d times", len(client.writes), len(ended))
	}
}
