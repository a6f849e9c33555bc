package feedhttp

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/processord/processord/internal/config"
)

func serve(t *testing.T, handler http.HandlerFunc) string {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func newClient(t *testing.T, cfg *config.Atom) *Client {
	t.Helper()
	c, err := New(cfg)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.Close)
	return c
}

func get(t *testing.T, c *Client, url string) *Response {
	t.Helper()
	response, err := c.Get(t.Context(), Request{URL: url})
	if err != nil {
		t.Fatal(err)
	}
	return response
}

func expectBody(t *testing.T, c *Client, url, want string) {
	t.Helper()
	if got := string(get(t, c, url).Body); got != want {
		t.Fatalf("%s: got %.200q, want %.200q", url, got, want)
	}
}

// failure requests url, and expects an error that has each of the parts.
func failure(t *testing.T, c *Client, url string, parts ...string) error {
	t.Helper()
	_, err := c.Get(t.Context(), Request{URL: url})
	if err == nil {
		t.Fatalf("%s: no error", url)
	}
	for _, part := range parts {
		if !strings.Contains(err.Error(), part) {
			t.Fatalf("got %q, want an error with %q", err, part)
		}
	}
	return err
}

func TestRequestsSayWhoAsksForWhat(t *testing.T) {
	t.Parallel()
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, r.UserAgent(), " | ", r.Header.Get("Accept"))
	})
	cfg := config.NewAtom(url)
	expectBody(t, newClient(t, cfg), url, userAgent+" | "+acceptFeed)

	cfg.Headers = map[string]string{"accept": "application/xml", "user-agent": "shop"}
	c := newClient(t, cfg)
	expectBody(t, c, url, "shop | application/xml")
	if response, err := c.Get(t.Context(), Request{URL: url, Accept: "v2+json"}); err != nil || string(response.Body) != "shop | v2+json" {
		t.Errorf("asking for one version: %+v (%v)", response, err)
	}
}

func TestETagIsEchoedAsGivenAndLastModifiedNever(t *testing.T) {
	t.Parallel()
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("If-None-Match") == "unquoted" || r.Header.Get("If-Modified-Since") != "" {
			w.WriteHeader(http.StatusNotModified)
			return
		}
		w.Header().Set("ETag", "unquoted")
		w.Header().Set("Last-Modified", "Sun, 01 Mar 2026 12:00:00 GMT")
	})
	c := newClient(t, config.NewAtom(url))
	etag := get(t, c, url).ETag
	if again, err := c.Get(t.Context(), Request{URL: url, ETag: etag}); err != nil || !again.NotModified || again.ETag != "unquoted" {
		t.Errorf("with the ETag: %+v (%v)", again, err)
	}
	if get(t, c, url).NotModified {
		t.Error("a request without the ETag was conditional")
	}
}

func TestFailedAnswersSayWhatToDoAndHideSecrets(t *testing.T) {
	t.Parallel()
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		code, _ := strconv.Atoi(r.URL.Path[1:])
		if code == http.StatusTooManyRequests {
			w.Header().Set("Retry-After", "7")
		}
		w.WriteHeader(code)
	})
	c := newClient(t, config.NewAtom(url))
	for code, want := range map[int]string{
		206: "HTTP 206", 304: "HTTP 304", 401: "atom.auth", 403: "atom.auth", 404: "Not Found", 406: "Accept header",
		410: "Gone", 429: "a wait of 7s", 500: "HTTP 500",
	} {
		err := failure(t, c, fmt.Sprintf("%s/%d?api_key=hunter2", url, code), "GET "+url, want)
		if strings.Contains(err.Error(), "hunter2") || IsGone(err) != (code == 404 || code == 410) || (RetryAfter(err) == 7*time.Second) != (code == 429) {
			t.Errorf("%d: %v, gone %v, wait %s", code, err, IsGone(err), RetryAfter(err))
		}
	}
}

func TestTimeoutCoversTheBodyAndIsToldFromCancellation(t *testing.T) {
	t.Parallel()
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, "<feed>")
		_ = http.NewResponseController(w).Flush()
		<-r.Context().Done()
	})
	cfg := config.NewAtom(url)
	cfg.Timeout = 50 * time.Millisecond
	c := newClient(t, cfg)
	_ = failure(t, c, url, "atom.timeout (50ms)")

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := c.Get(ctx, Request{URL: url}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestRedirectsAreTreatedAsLinks(t *testing.T) {
	t.Parallel()
	var strayed atomic.Int32
	elsewhere := serve(t, func(http.ResponseWriter, *http.Request) { strayed.Add(1) })
	backend := serve(t, func(http.ResponseWriter, *http.Request) { strayed.Add(1) })
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		targets := map[string]string{"/moved": "/api/feed", "/proxied": backend + "/feed", "/away": elsewhere, "/loop": "/loop"}
		if target, ok := targets[r.URL.Path]; ok {
			http.Redirect(w, r, target, http.StatusFound)
		}
	})
	cfg := config.NewAtom(url)
	cfg.RewriteLinks = map[string]string{backend: url + "/api"}
	c := newClient(t, cfg)

	for _, path := range []string{"/moved", "/proxied"} {
		if got := get(t, c, url+path).URL; got != url+"/api/feed" {
			t.Errorf("%s ends at %s", path, got)
		}
	}
	_ = failure(t, c, url+"/loop", "probably a loop")
	if refused, ok := errors.AsType[*RefusedError](failure(t, c, url+"/away", "atom.allow_origins")); !ok || !refused.Redirect {
		t.Errorf("the redirect to another origin gives %+v", refused)
	}
	_ = failure(t, c, elsewhere, "leaves the feed's origin")
	if strayed.Load() > 0 {
		t.Error("a request has left the feed's origin")
	}
}
