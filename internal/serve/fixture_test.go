package serve_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/processord/processord/internal/access"
	"github.com/processord/processord/internal/atomsource/atom"
	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/eventlog/logtest"
	"github.com/processord/processord/internal/pgtest"
	"github.com/processord/processord/internal/serve"
	"github.com/processord/processord/internal/view"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

// fixture is a log with the stream "orders".
type fixture struct {
	*logtest.Fixture
	t      *testing.T
	writer *eventlog.Writer
	logger hclog.Logger
	added  int
}

func newFixture(t *testing.T) *fixture {
	f := logtest.New(t)
	return &fixture{Fixture: f, t: t, writer: f.Writer(config.NewStream("orders"))}
}

func orders(pageSize int) *config.Stream {
	return &config.Stream{Name: "orders", Serve: &config.Serve{PageSize: pageSize}}
}

func (f *fixture) handler(nodeToken string, streams ...*config.Stream) http.Handler {
	f.t.Helper()
	guard, err := access.New(access.Options{Token: nodeToken})
	o := serve.Options{DB: f.DB, Guard: guard, Logger: f.logger, Streams: map[string]*config.Stream{}, Views: map[string]*view.Stream{}}
	for _, s := range streams {
		if o.Streams[s.Name] = s; err == nil {
			o.Views[s.Name], err = view.New(s, f.DB)
		}
	}
	if err != nil {
		f.t.Fatal(err)
	}
	handler, err := serve.New(o)
	if err != nil {
		f.t.Fatal(err)
	}
	return handler
}

func (f *fixture) listen(handler http.Handler) string {
	server := httptest.NewServer(handler)
	f.t.Cleanup(server.Close)
	return server.URL
}

// serve starts a node, and returns the URL of the stream's head.
func (f *fixture) serve(s *config.Stream) string {
	return f.listen(f.handler("", s)) + "/feeds/" + s.Name
}

// add appends events whose payloads count from 1.
func (f *fixture) add(n int) {
	events := make([]event.Event, n)
	for i := range events {
		f.added++
		events[i] = jsonEvent(f.added, "counted", fmt.Sprint(f.added))
	}
	f.Append(f.writer, events...)
}

func jsonEvent(n int, eventType, payload string) event.Event {
	return event.Event{
		ID: fmt.Sprintf("urn:e:%d", n), Type: eventType, Time: time.Date(2026, 1, 8, 10, 15, 0, n*1000, time.UTC),
		ContentType: "application/json", Payload: []byte(payload),
	}
}

type answer struct {
	status    int
	header    http.Header
	url, body string
}

// get takes headers as a name, its value, and so on.
func (f *fixture) get(url string, headers ...string) answer {
	f.t.Helper()
	request, err := http.NewRequestWithContext(f.t.Context(), http.MethodGet, url, nil)
	if err != nil {
		f.t.Fatal(err)
	}
	for i := 0; i+1 < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		f.t.Fatal(err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		f.t.Fatal(err)
	}
	return answer{response.StatusCode, response.Header, response.Request.URL.String(), string(body)}
}

type page struct {
	answer
	*atom.Page
}

// walk returns the page at url and all older ones.
func (f *fixture) walk(url string, headers ...string) (pages []page) {
	f.t.Helper()
	for url != "" {
		a := f.get(url, headers...)
		parsed, err := atom.Parse([]byte(a.body), atom.Options{URL: a.url})
		if a.status != http.StatusOK || err != nil {
			f.t.Fatalf("%s: HTTP %d, %v: %.200s", url, a.status, err, a.body)
		}
		pages, url = append(pages, page{a, parsed}), parsed.Links.Href("prev-archive")
	}
	return pages
}

// expectPages compares the payloads of each page, as in "[[3] [2 1]]".
func (f *fixture) expectPages(pages []page, want string) {
	f.t.Helper()
	payloads := make([][]string, len(pages))
	for i, p := range pages {
		for _, e := range p.Entries {
			payloads[i] = append(payloads[i], fmt.Sprintf("%.3s", e.Content.JSON))
		}
	}
	if got := fmt.Sprint(payloads); got != want {
		f.t.Errorf("the pages are %s, want %s", got, want)
	}
}
