package serve_test

import (
	"context"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/processord/processord/internal/atomsource"
	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/pgtest"
)

// follow copies a feed into another stream until the test ends.
func (f *fixture) follow(head string, poll time.Duration) eventlog.Stream {
	s := &config.Stream{Name: "followed", Atom: config.NewAtom(head)}
	s.Atom.Poll = poll
	source, err := atomsource.New(s)
	if err != nil {
		f.t.Fatal(err)
	}
	w := f.Writer(s)
	var running sync.WaitGroup
	running.Go(func() { _ = source.Run(f.t.Context(), w) })
	f.t.Cleanup(running.Wait)
	return w.Stream
}

func TestAFollowerGetsEveryEventInOrderWithoutPolling(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.addAwkward()
	followed := f.follow(f.serve(orders(4)), time.Hour)
	for range 3 {
		f.add(3)
		pgtest.Eventually(t, "the follower is level", func() bool { return f.Info("followed").Number == f.Info("orders").Number })
	}
	got := f.Events(followed)
	for i, want := range f.Events(f.writer.Stream) {
		if got[i].ID != want.ID || got[i].Type != want.Type || string(got[i].PayloadJSON()) != string(want.PayloadJSON()) {
			t.Errorf("got  %s\nwant %s", got[i].AppendJSON(nil), want.AppendJSON(nil))
		}
	}
}

func TestAFirstWalkEndsEvenIfRetentionIsAlwaysAhead(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.add(100)
	var walks atomic.Int64
	feeds := f.handler("", orders(40))
	node := f.listen(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.Contains(r.URL.Path, "/archive/") && strings.Contains(r.URL.Path, "-81-") {
			if _, err := f.trim(context.WithoutCancel(r.Context()), walks.Add(1)+1); err != nil {
				t.Error(err)
			}
		}
		feeds.ServeHTTP(w, r)
	}))
	followed := f.follow(node+"/feeds/orders", 10*time.Millisecond)
	pgtest.Eventually(t, "the first walk is in the log", func() bool { return f.Info("followed").Served > 0 })
	events := f.Events(followed)
	if len(events) != 60 {
		t.Fatalf("the follower has %d events after %d walks", len(events), walks.Load())
	}
	for i, e := range events {
		if string(e.Payload) != strconv.Itoa(41+i) {
			t.Errorf("event %d is %s", i, e.Payload)
		}
	}
}
