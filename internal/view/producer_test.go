package view_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/eventlog/logtest"
	"github.com/processord/processord/internal/handlers"
)

const v1, v2 = "application/vnd.paid.v1+json", "application/vnd.paid.v2+json"

// asking is a log of two events whose self links lead to a producer.
type asking struct {
	*logtest.Fixture
	config *config.Stream
	stream eventlog.Stream
	events []*event.Event
	calls  atomic.Int64
}

func newAsking(t *testing.T, produce http.HandlerFunc) *asking {
	t.Helper()
	a := &asking{Fixture: logtest.New(t)}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		a.calls.Add(1)
		produce(w, r)
	}))
	t.Cleanup(server.Close)
	a.config = &config.Stream{
		Name:  "s",
		Atom:  &config.Atom{URL: server.URL, Timeout: time.Minute, MaxPageSize: 1 << 10, Auth: config.Auth{Bearer: "sesame"}},
		Casts: []config.Cast{{From: v1, To: v2, AskProducer: true}, jqCast(v2, "v3", "{sum: .euros}")},
	}
	w := a.Writer(a.config)
	for _, id := range []string{"1", "2"} {
		a.Append(w, event.Event{ID: id, Type: v1, Metadata: fmt.Appendf(nil, `{"links":{"self":"%s/%s"}}`, server.URL, id)})
	}
	a.stream, a.events = w.Stream, a.Events(w.Stream)
	return a
}

func (a *asking) stored() (count int) {
	a.Do(func(ctx context.Context, c *database.Conn) error {
		return c.QueryRow(ctx, `SELECT count(*) FROM processord.cast_answers`).Scan(&count)
	})
	return count
}

func answerV2(w http.ResponseWriter, r *http.Request) {
	if r.Header.Get("Accept") != v2 || r.Header.Get("Authorization") != "Bearer sesame" {
		w.WriteHeader(http.StatusNotAcceptable)
		return
	}
	w.Header().Set("Content-Type", v2+"; charset=utf-8")
	fmt.Fprintf(w, `{"euros":%s.10}`, r.URL.Path[1:])
}

func TestProducerIsAskedOnceAcrossProcessorsAndRestarts(t *testing.T) {
	t.Parallel()
	a := newAsking(t, answerV2)
	for range 2 {
		v := newView(t, a.config, a.DB)
		var processors sync.WaitGroup
		for range 8 {
			processors.Go(func() {
				if got, err := v.Cast(t.Context(), a.events[1], wanting("v3")); err != nil || string(got.Payload) != `{"sum":2.10}` {
					t.Errorf("got %+v, %v", got, err)
				}
			})
		}
		processors.Wait()
	}
	if got := a.calls.Load(); got != 1 {
		t.Errorf("the producer was asked %d times", got)
	}
}

func TestNodesThatAskTogetherAgreeOnOneAnswer(t *testing.T) {
	t.Parallel()
	var (
		both    sync.WaitGroup
		answers atomic.Int64
	)
	both.Add(2)
	a := newAsking(t, func(w http.ResponseWriter, _ *http.Request) {
		both.Done()
		both.Wait()
		fmt.Fprint(w, answers.Add(1))
	})
	var (
		nodes sync.WaitGroup
		got   [2]string
	)
	for i := range got {
		v := newView(t, a.config, a.DB)
		nodes.Go(func() {
			if e, err := v.Cast(t.Context(), a.events[0], wanting(v2)); err == nil {
				got[i] = string(e.Payload)
			}
		})
	}
	if nodes.Wait(); got[0] != got[1] || got[0] != "1" && got[0] != "2" {
		t.Errorf("the nodes got %q", got)
	}
}

func TestAnswersGoWithTheirEvents(t *testing.T) {
	t.Parallel()
	a := newAsking(t, answerV2)
	v := newView(t, a.config, a.DB)
	for _, e := range a.events {
		if _, err := v.Cast(t.Context(), e, wanting(v2)); err != nil {
			t.Fatal(err)
		}
	}
	a.Do(func(ctx context.Context, c *database.Conn) error {
		_, err := c.Exec(ctx, `UPDATE processord.streams SET dropped_position = $1`, a.events[0].Position)
		return err
	})
	if got := a.stored(); got != 1 {
		t.Errorf("%d answers are left when one of two events is dropped", got)
	}
	a.Do(func(ctx context.Context, c *database.Conn) error {
		_, err := eventlog.Remove(ctx, c, a.stream)
		return err
	})
	if _, err := v.Cast(t.Context(), a.events[1], wanting(v2)); err != nil || a.stored() != 0 {
		t.Errorf("got %v, and %d answers of a removed stream", err, a.stored())
	}
}

func TestBadAnswersAreBlamedRightlyAndNeverStored(t *testing.T) {
	t.Parallel()
	other := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("another origin was asked") }))
	defer other.Close()
	cases := []struct {
		code        int
		label, body string
		verdict     handlers.Verdict
		text        string
	}{
		{406, "", "", handlers.ByPolicy, "does not offer"},
		{404, "", "", handlers.ByPolicy, "404"},
		{200, v1, "{}", handlers.ByPolicy, "not the type asked for"},
		{200, v2, `{"cut`, handlers.ByPolicy, "unusable"},
		{200, v2, strings.Repeat(" ", 2<<10), handlers.ByPolicy, "max_page_size"},
		{200, "text/html", "<p>Sign in", handlers.Unavailable, "text/html"},
		{401, "", "", handlers.Unavailable, "401"},
		{403, "", "", handlers.Unavailable, "403"},
		{503, "", "", handlers.Unavailable, "503"},
		{0, "", "", handlers.Unavailable, "GET"},
	}
	a := newAsking(t, func(w http.ResponseWriter, r *http.Request) {
		i, _ := strconv.Atoi(r.URL.Path[1:])
		if cases[i].code == 0 {
			panic(http.ErrAbortHandler)
		}
		w.Header().Set("Content-Type", cases[i].label)
		w.Header().Set("Retry-After", "7")
		w.WriteHeader(cases[i].code)
		fmt.Fprint(w, cases[i].body)
	})
	v := newView(t, a.config, a.DB)
	check := func(metadata string, want handlers.Verdict, text string) time.Duration {
		e := *a.events[0]
		e.Metadata = []byte(metadata)
		_, err := v.Cast(t.Context(), &e, wanting(v2))
		verdict, after := handlers.VerdictOf(err)
		if err == nil || verdict != want || !strings.Contains(err.Error(), text) {
			t.Errorf("got the verdict %d and the error %v, want %d and %q", verdict, err, want, text)
		}
		return after
	}
	for i, c := range cases {
		if after := check(fmt.Sprintf(`{"links":{"self":"%s/%d"}}`, a.config.Atom.URL, i), c.verdict, c.text); c.code == 503 && after != 7*time.Second {
			t.Errorf("got a wait of %s, want 7s", after)
		}
	}
	check(`{}`, handlers.ByPolicy, "no self link")
	check(fmt.Sprintf(`{"links":{"self":%q}}`, other.URL), handlers.ByPolicy, "allow_origins")
	if got := a.stored(); got != 0 {
		t.Errorf("%d answers were stored", got)
	}
}
