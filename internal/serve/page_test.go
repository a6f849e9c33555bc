package serve_test

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/expr"
)

func (f *fixture) trim(ctx context.Context, before int64) (int64, error) {
	needed := func(context.Context, *database.Conn) (int64, error) { return before, nil }
	return f.Log.Trim(ctx, f.writer.Stream, time.Nanosecond, needed)
}

func (f *fixture) dropBefore(position int64) {
	f.t.Helper()
	if _, err := f.trim(f.t.Context(), position); err != nil {
		f.t.Fatal(err)
	}
}

func TestTheHeadLeadsToEveryEventOnce(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	head := f.serve(orders(3))
	f.expectPages(f.walk(head), "[[]]")
	f.add(2)
	f.Append(f.Writer(config.NewStream("other")), jsonEvent(0, "foreign", "0"))
	f.add(4)
	f.expectPages(f.walk(head+"/"), "[[6 5 4] [3 2 1]]")
	f.add(1)
	pages := f.walk(head)
	f.expectPages(pages, "[[7] [6 5 4] [3 2 1]]")
	for i, p := range pages {
		lifetime, current := "private, no-cache", ""
		if i > 0 {
			lifetime, current = "private, max-age=31536000, immutable", head
		}
		if p.Archive != (i > 0) || p.header.Get("Cache-Control") != lifetime || p.ID != pages[0].ID ||
			p.Links.Href("self") != p.url || p.Links.Href("current") != current {
			t.Errorf("page %d is wrong: %v\n%s", i, p.header, p.body)
		}
	}
}

func TestTheETagChangesWithTheHeadOnly(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	head, typed := f.serve(orders(3)), orders(3)
	typed.Type = expr.MustCompile(`"other"`)
	f.add(2)
	expect := func(url, etag string, status int) string {
		t.Helper()
		a := f.get(url, "If-None-Match", etag)
		if a.status != status {
			t.Errorf("got %d, want %d", a.status, status)
		}
		return a.header.Get("ETag")
	}
	etag := expect(head, "", http.StatusOK)
	expect(f.serve(orders(3)), `"x", `+strings.TrimPrefix(etag, "W/"), http.StatusNotModified)
	expect(f.serve(orders(1)), etag, http.StatusOK)
	expect(f.serve(typed), etag, http.StatusOK)
	f.add(1)
	etag = expect(head, etag, http.StatusOK)
	f.dropBefore(2)
	expect(head, etag, http.StatusOK)
}

func TestEveryAnswerHasAWeakETagAndObeysConditions(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.add(2)
	pages := f.walk(f.serve(orders(1)))
	for _, url := range []string{pages[0].url, pages[1].url, pages[0].Entries[0].Links.Href("self")} {
		whole := f.get(url, "If-Match", "*")
		etag := whole.header.Get("ETag")
		if whole.status != http.StatusOK || !strings.HasPrefix(etag, `W/"`) {
			t.Errorf("%s: got %d with the ETag %s", url, whole.status, etag)
		}
		again := f.get(url, "If-None-Match", etag)
		for _, name := range []string{"ETag", "Cache-Control", "Vary"} {
			if again.status != http.StatusNotModified || again.header.Get(name) != whole.header.Get(name) {
				t.Errorf("%s: the second answer is %d with %s %q", url, again.status, name, again.header.Get(name))
			}
		}
		if a := f.get(url, "If-Match", etag, "If-None-Match", etag); a.status != http.StatusPreconditionFailed {
			t.Errorf("%s: If-Match gives %d", url, a.status)
		}
	}
}

func TestAFeedIsQuietlyUnavailableBeforeTheFirstMigration(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.Do(func(ctx context.Context, c *database.Conn) error {
		_, err := c.Exec(ctx, `DROP SCHEMA processord CASCADE`)
		return err
	})
	var log bytes.Buffer
	f.logger = hclog.New(&hclog.LoggerOptions{Output: &log})
	a := httptest.NewRecorder()
	f.handler("", orders(3)).ServeHTTP(a, httptest.NewRequestWithContext(t.Context(), http.MethodGet, "http://localhost/feeds/orders", nil))
	if a.Code != http.StatusServiceUnavailable || a.Header().Get("Retry-After") == "" || log.Len() > 0 {
		t.Errorf("got %d with %v, and the log says %q", a.Code, a.Header(), &log)
	}
}

func TestAnArchiveIsTheSameOrGoneWhateverHappens(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.add(10)
	first := f.serve(orders(3))
	before := f.walk(first)[1:]
	f.add(2)
	f.dropBefore(6)
	second := f.serve(orders(4))
	for i, status := range []int{http.StatusOK, http.StatusGone, http.StatusGone} {
		again := f.get(strings.Replace(before[i].url, first, second, 1))
		if again.status != status || status == http.StatusOK && again.body != before[i].body {
			t.Errorf("archive %d: got %d, want %d\n%s", i, again.status, status, again.body)
		}
	}
	f.expectPages(f.walk(second), "[[12 11 10 9] [8 7 6]]")
	f.dropBefore(100)
	f.expectPages(f.walk(second), "[[]]")
}

func TestAnArchiveOfEventsThatWereLostIsNotFound(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.add(4)
	head := f.serve(orders(3))
	archive := f.walk(head)[1].url
	f.Do(func(ctx context.Context, c *database.Conn) error {
		_, err := c.Exec(ctx, `UPDATE processord.log SET logged_at = logged_at + interval '1s'`)
		return err
	})
	for _, url := range []string{archive, head + "/archive/0-0-4-0", head + "/archive/3-0-0-0", head + "/archive/1", head + "/events/00"} {
		if a := f.get(url); a.status != http.StatusNotFound || a.header.Get("Cache-Control") != "no-store" {
			t.Errorf("%s: got %d, %v", url, a.status, a.header)
		}
	}
}

func TestLargeEventsEndAPageEarly(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	for n := 1; n <= 5; n++ {
		f.Append(f.writer, jsonEvent(n, "large", fmt.Sprintf(`"%d_%s"`, n, strings.Repeat("x", 2<<20))))
	}
	f.expectPages(f.walk(f.serve(orders(100))), `[["5_ "4_] ["3_ "2_] ["1_]]`)
}

func TestLinksAreRightBehindAProxyThatChangesThePath(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.add(3)
	proxy := f.listen(http.StripPrefix("/shop/api", f.handler("", orders(1))))
	pages := f.walk(proxy + "/shop/api/feeds/orders")
	f.expectPages(pages, "[[3] [2] [1]]")
	for i, p := range pages {
		if got := f.get(p.Entries[0].Links.Href("self")).body; got != fmt.Sprint(3-i) {
			t.Errorf("the self link on page %d gives %q", i, got)
		}
	}
}

func TestEveryPathOfAFeedHasItsAccessRule(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.add(2)
	for _, c := range []struct {
		serve           config.Serve
		admits, refuses string
		audience        string
	}{
		{config.Serve{PageSize: 1}, "node", "other", "private"},
		{config.Serve{PageSize: 1, AuthToken: "own"}, "own", "node", "private"},
		{config.Serve{PageSize: 1, Public: true}, "other", "", "public"},
	} {
		node := f.listen(f.handler("node", &config.Stream{Name: "orders", Serve: &c.serve}, config.NewStream("private")))
		pages := f.walk(node+"/feeds/orders", "Authorization", "Bearer "+c.admits)
		if got := pages[1].header.Get("Cache-Control"); !strings.HasPrefix(got, c.audience) {
			t.Errorf("%+v: Cache-Control is %q", c.serve, got)
		}
		for _, url := range []string{pages[0].url, pages[1].url, pages[0].Links.Href("notifications"), pages[0].Entries[0].Links.Href("self")} {
			if c.refuses != "" && f.get(url, "Authorization", "Bearer "+c.refuses).status != http.StatusUnauthorized {
				t.Errorf("%+v: %s is open", c.serve, url)
			}
		}
		if a, b := f.get(node+"/feeds/private"), f.get(node+"/feeds/private", "Authorization", "Bearer node"); a.status != 401 || b.status != 404 {
			t.Errorf("a stream that is not served gives %d and %d", a.status, b.status)
		}
	}
}

func TestAFailingExpressionFailsThePageAndKeepsItsCauseToItself(t *testing.T) {
	t.Parallel()
	f, s := newFixture(t), orders(3)
	f.add(1)
	s.Aggregate = expr.MustCompile(`error("secret")`)
	if a := f.get(f.serve(s)); a.status != http.StatusInternalServerError || !strings.Contains(a.body, "position 1") || strings.Contains(a.body, "secret") {
		t.Errorf("got %d %s", a.status, a.body)
	}
}

func TestTheAdvertisedBackchannelAnnouncesAnAppend(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	request, _ := http.NewRequestWithContext(ctx, http.MethodGet, f.walk(f.serve(orders(3)))[0].Links.Href("notifications"), nil)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	f.add(1)
	for lines := bufio.NewScanner(response.Body); lines.Text() != "data: new"; {
		if !lines.Scan() {
			t.Fatalf("the stream ended without a hint: %v", lines.Err())
		}
	}
}
