package demo

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/processord/processord/internal/atomsource/atom"
	"github.com/processord/processord/internal/config"
)

const headURL = "http://127.0.0.1/some/where"

// shop is a feed with a clock that the test moves.
type shop struct {
	*Feed
	t     *testing.T
	clock time.Time
}

var opening = time.Date(2026, 3, 1, 9, 0, 0, 0, time.UTC)

func openShop(t *testing.T, dir string, at time.Time) *shop {
	t.Helper()
	s := &shop{t: t, clock: at}
	var err error
	if s.Feed, err = newFeed(dir, func() time.Time { return s.clock }); err != nil {
		t.Fatal(err)
	}
	return s
}

func (s *shop) get(url, etag string) *httptest.ResponseRecorder {
	request, answer := httptest.NewRequest(http.MethodGet, url, nil), httptest.NewRecorder()
	request.Header.Set("If-None-Match", etag)
	s.ServeHTTP(answer, request)
	return answer
}

// newest walks back from the head until it has n entries, and returns them oldest first.
func (s *shop) newest(n int) (entries []atom.Entry) {
	s.t.Helper()
	for url := headURL; url != "" && len(entries) < n; {
		page, err := atom.Parse(s.get(url, "").Body.Bytes(), atom.Options{URL: url})
		if err != nil {
			s.t.Fatalf("%s: %v", url, err)
		}
		if page.Archive == (url == headURL) {
			s.t.Fatalf("%s: archive is %v", url, page.Archive)
		}
		entries, url = append(entries, page.Entries...), page.Links.Href("prev-archive")
	}
	entries = entries[:min(n, len(entries))]
	slices.Reverse(entries)
	return entries
}

func TestArchivesHoldTheBacklogAndWhatCameSinceInOrder(t *testing.T) {
	t.Parallel()
	s := openShop(t, t.TempDir(), opening)
	s.clock = s.clock.Add(25 * time.Second)

	entries := s.newest(2 * backlog)
	if want := backlog + 250; len(entries) != want {
		t.Fatalf("%d entries, want %d", len(entries), want)
	}
	ids := map[string]bool{}
	for i, entry := range entries {
		var paid struct {
			Number int
			Amount float64
		}
		if err := json.Unmarshal(entry.Content.JSON, &paid); err != nil {
			t.Fatal(err)
		}
		refund := entry.Categories[0] == "payment-refunded"
		if paid.Number != i+1 || ids[entry.ID] || refund != (paid.Amount < 0) || i > 0 && !entry.Updated.After(entries[i-1].Updated) {
			t.Fatalf("entry %d is %+v with %s", i+1, entry, entry.Content.JSON)
		}
		ids[entry.ID] = true
	}
}

func TestHeadIsNotModifiedUntilAPaymentIsDue(t *testing.T) {
	t.Parallel()
	s := openShop(t, t.TempDir(), opening)
	etag := s.get(headURL, "").Header().Get("ETag")
	for _, want := range []int{http.StatusNotModified, http.StatusOK} {
		s.clock = s.clock.Add(interval * 2 / 3)
		if got := s.get(headURL, etag).Code; got != want {
			t.Errorf("after %s: status %d, want %d", s.clock.Sub(opening), got, want)
		}
	}
}

func TestRestartCarriesOnWhereTheFeedStood(t *testing.T) {
	t.Parallel()
	for name, pause := range map[string]time.Duration{"a month later": 30 * 24 * time.Hour, "with the clock set back": -time.Hour} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			s := openShop(t, dir, opening)
			s.clock = s.clock.Add(time.Second)
			before := s.newest(300)
			// A crash has left part of a record.
			if err := os.Truncate(filepath.Join(dir, ledgerFile), (backlog+10)*recordSize+3); err != nil {
				t.Fatal(err)
			}

			s = openShop(t, dir, opening.Add(pause))
			s.clock = s.clock.Add(5 * interval)
			after := s.newest(305)
			if !slices.EqualFunc(before, after[:300], func(a, b atom.Entry) bool { return a.ID == b.ID && a.Digest() == b.Digest() }) {
				t.Error("the restart has changed the entries, or has not added exactly five")
			}
			if got := after[304].Updated; !got.Equal(s.clock) {
				t.Errorf("the newest payment is from %s, want %s", got, s.clock)
			}
		})
	}
}

func TestOnlyCompleteArchivesExist(t *testing.T) {
	t.Parallel()
	s := openShop(t, t.TempDir(), opening)
	for page, want := range map[string]int{"1": 200, "99": 200, "100": 404, "0": 404, "-1": 404, "": 404, "99999999999999999999": 404} {
		if got := s.get(headURL+"?page="+page, "").Code; got != want {
			t.Errorf("page %q: status %d, want %d", page, got, want)
		}
	}
}

func TestConfigTakesEveryPaymentUnderItsAccount(t *testing.T) {
	t.Parallel()
	const url = "http://[::1]:8080/payments?a=b#c: d"
	cfg, err := config.Parse("demo", Config(url), config.Options{NoDatabaseURL: true})
	if err != nil {
		t.Fatal(err)
	}
	stream := cfg.Streams["payments"]
	if stream.Atom.URL != url {
		t.Errorf("the feed is at %q", stream.Atom.URL)
	}
	for _, entry := range openShop(t, t.TempDir(), opening).newest(pageSize) {
		e := entry.Event(opening)
		account, err := stream.Aggregate.Eval(t.Context(), &e)
		if err != nil || !strings.HasPrefix(account.Text(), "acc-") || !slices.Contains(cfg.Processors["projection"].Handlers[0].Types, e.Type) {
			t.Fatalf("an event of type %s has the aggregate %s (%v)", e.Type, account.JSON(), err)
		}
	}
}
