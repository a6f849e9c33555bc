package backchannel

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/iotest"
	"time"

	"github.com/coder/websocket"
	"github.com/hashicorp/go-hclog"

	"github.com/processord/processord/internal/atomsource/feedhttp"
	"github.com/processord/processord/internal/config"
)

func listen(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func next[T any](t *testing.T, what string, c <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-c:
	case <-time.After(time.Minute):
		t.Fatal("timed out waiting for " + what)
	}
	return value
}

type logLines chan string

func (l logLines) Write(p []byte) (int, error) {
	l <- string(p)
	return len(p), nil
}

// following runs Follow until the test ends, for a feed that has a bearer token.
func following(t *testing.T, feed config.Atom, url string) (wakes chan struct{}, log logLines) {
	feed.Auth.Bearer, feed.Timeout = "feed-token", time.Minute
	client, err := feedhttp.New(&feed)
	if err != nil {
		t.Fatal(err)
	}
	wakes, log = make(chan struct{}, 100), make(logLines, 100)
	var running sync.WaitGroup
	running.Go(func() {
		Follow(t.Context(), Options{URL: url, Client: client, Logger: hclog.New(&hclog.LoggerOptions{Output: log})}, func() { wakes <- struct{}{} })
	})
	t.Cleanup(func() { running.Wait(); client.Close() })
	return wakes, log
}

func TestEventsWakeAndCommentsDoNot(t *testing.T) {
	t.Parallel()
	for stream, want := range map[string]int{
		"data: a\n\ndata: b\ndata: c\n\n":                  2,
		"data: a\r\n\r\nevent: new\r\rdata: b\r\n":         2,
		": ping\n\n:\r\n\r\n\n\n":                          0,
		"data: " + strings.Repeat("x", 1<<17) + "\n:c\n\n": 1,
	} {
		got := 0
		if _ = readEvents(iotest.OneByteReader(strings.NewReader(stream)), func() { got++ }); got != want {
			t.Errorf("%.40q woke %d times, want %d", stream, got, want)
		}
	}
}

func TestFollowReconnectsAndLogsAnOutageOnce(t *testing.T) {
	t.Parallel()
	var requests atomic.Int32
	url := listen(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Accept") != eventStream || r.Header.Get("Authorization") != "Bearer feed-token" {
			http.NotFound(w, r)
			return
		}
		n := requests.Add(1)
		if n == 2 || n == 3 {
			http.Error(w, "down", http.StatusBadGateway)
			return
		}
		w.Header().Set("Content-Type", eventStream+"; charset=utf-8")
		_ = http.NewResponseController(w).Flush()
		if n > 1 {
			<-r.Context().Done()
		}
	})
	wakes, log := following(t, config.Atom{URL: url}, url+"/hints?token=hidden")
	next(t, "the wake of the first connect", wakes)
	next(t, "the wake of the second connect", wakes)
	for _, want := range []string{"is connected", "HTTP 502", "is connected"} {
		if line := next(t, "a log line", log); !strings.Contains(line, want) || strings.Contains(line, "hidden") {
			t.Errorf("got %q, want %q and no secret", line, want)
		}
	}
}

func TestFollowFindsAPlainWebSocketUnderEitherScheme(t *testing.T) {
	t.Parallel()
	url := listen(t, func(w http.ResponseWriter, r *http.Request) {
		socket, err := websocket.Accept(w, r, nil)
		if err != nil {
			return
		}
		defer func() { _ = socket.CloseNow() }()
		_ = socket.Write(r.Context(), websocket.MessageBinary, make([]byte, 1<<20))
		_ = socket.Write(r.Context(), websocket.MessageText, nil)
		<-socket.CloseRead(context.Background()).Done()
	})
	for _, address := range []string{url, "ws" + strings.TrimPrefix(url, "http")} {
		wakes, log := following(t, config.Atom{URL: url}, address)
		for range 3 {
			next(t, "a wake", wakes)
		}
		if line := next(t, "a log line", log); !strings.Contains(line, "protocol=WebSocket") {
			t.Errorf("got %q", line)
		}
	}
}

func TestOnlyAConfiguredBackchannelMayLeaveTheOriginAndItGetsNoCredentials(t *testing.T) {
	t.Parallel()
	credentials := make(chan string, 10)
	other := listen(t, func(w http.ResponseWriter, r *http.Request) {
		credentials <- r.Header.Get("Authorization")
		w.Header().Set("Content-Type", eventStream)
		_ = http.NewResponseController(w).Flush()
		<-r.Context().Done()
	})
	own := listen(t, func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/hub/negotiate":
			fmt.Fprintf(w, `{"url": %q}`, other)
		case "/moved":
			http.Redirect(w, r, other, http.StatusFound)
		}
	})
	for _, address := range []string{other, own + "/moved", own + "/hub"} {
		_, log := following(t, config.Atom{URL: own}, address)
		if line := next(t, "a log line", log); !strings.Contains(line, "allow_origins") || len(credentials) > 0 {
			t.Errorf("%s: got %q after %d requests", address, line, len(credentials))
		}
	}
	following(t, config.Atom{URL: own, Notify: other}, other)
	if got := next(t, "a request", credentials); got != "" {
		t.Errorf("the other origin got %q", got)
	}
}

// hub plays a SignalR hub at /hub that offers one transport, and sends a script after the handshake.
func hub(t *testing.T, transport string, script ...string) string {
	posted := make(chan string, 10)
	talk := func(handshake string, send func(string)) {
		if handshake != `{"protocol":"json","version":1}`+"\x1e" {
			t.Errorf("the handshake was %q", handshake)
		}
		for _, message := range script {
			send(message)
		}
	}
	return listen(t, func(w http.ResponseWriter, r *http.Request) {
		switch request := r.Method + " " + r.URL.RequestURI(); {
		case request == "POST /hub/negotiate?room=1&negotiateVersion=1":
			fmt.Fprintf(w, `{"connectionId":"public","connectionToken":"a+b","availableTransports":[{"transport":%q}]}`, transport)
		case request == "POST /hub?room=1&id=a%2Bb":
			body, _ := io.ReadAll(r.Body)
			posted <- string(body)
		case request != "GET /hub?room=1&id=a%2Bb":
			http.Error(w, "a connection id is needed", http.StatusBadRequest)
		case transport == "ServerSentEvents":
			w.Header().Set("Content-Type", eventStream)
			send := func(text string) { fmt.Fprint(w, text); _ = http.NewResponseController(w).Flush() }
			send(":\r\n")
			talk(<-posted, func(message string) { send("data: " + message + "\r\n\r\n") })
			<-r.Context().Done()
		default:
			socket, err := websocket.Accept(w, r, nil)
			if err != nil {
				return
			}
			defer func() { _ = socket.CloseNow() }()
			_, handshake, _ := socket.Read(r.Context())
			talk(string(handshake), func(message string) { _ = socket.Write(r.Context(), websocket.MessageText, []byte(message)) })
			<-socket.CloseRead(context.Background()).Done()
		}
	})
}

func TestAHubsInvocationsWakeAndItsPingsDoNot(t *testing.T) {
	t.Parallel()
	for _, transport := range []string{"WebSockets", "ServerSentEvents"} {
		url := hub(t, transport,
			"{}\x1e"+`{"type":1,"target":"new","arguments":[]}`+"\x1e",
			`{"type":6}`+"\x1e"+`{"type": 6}`+"\x1e",
			`{"target":"large","arguments":["`+strings.Repeat("x", 1<<17)+`"],"type":1}`+"\x1e",
			`{"type":7}`+"\x1e")
		client, err := feedhttp.New(&config.Atom{URL: url})
		if err != nil {
			t.Fatal(err)
		}
		f, err := newFollower(Options{URL: url + "/hub?room=1", Client: client})
		if err != nil {
			t.Fatal(err)
		}
		wakes, protocol := 0, ""
		err = f.follow(t.Context(), func() { wakes++ }, func(name string) { protocol = name })
		if wakes != 2 || protocol != "SignalR" || !strings.Contains(err.Error(), "hub has closed") {
			t.Errorf("%s: %d wakes over %q, ending with %v", transport, wakes, protocol, err)
		}
	}
}

func TestAHubsRefusalIsReported(t *testing.T) {
	t.Parallel()
	url := hub(t, "WebSockets", `{"error":"no such protocol"}`+"\x1e")
	wakes, log := following(t, config.Atom{URL: url}, url+"/hub?room=1")
	if line := next(t, "a log line", log); !strings.Contains(line, "no such protocol") || len(wakes) > 0 {
		t.Errorf("got %q after %d wakes", line, len(wakes))
	}
}
