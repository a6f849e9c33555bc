package inspect

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const (
	notes       = "Before you run it"
	startsAtOne = "First events of the pages read\n  2026-03-01T12:00:00Z  urn:e:0 "
)

func TestDirectionAndOrderComeFromEvidence(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		producer
		paging, order, older, newer string
	}{
		{producer{rel: "prev-archive"}, `"prev-archive" leads to older`, "newest-first", "", ""},
		{producer{rel: "prev-archive", oldestFirst: true}, `"prev-archive" leads to older`, "oldest-first", "", ""},
		{producer{rel: "next"}, `"next" leads to older`, "newest-first", "next", ""},
		{producer{rel: "next", forward: true, oldestFirst: true}, `"next" leads to newer`, "oldest-first", "", "next"},
	} {
		got := report(t, Options{Target: serve(t, "/feed", c.producer)}).
			says(c.paging, c.order+" within", "25 entries on 3 pages, the whole feed", "25  paid", startsAtOne)
		if got.Atom.Older != c.older || got.Atom.Newer != c.newer || got.Aggregate.String() != ".payload.accountId" {
			t.Errorf("proposed:\n%s", got.text)
		}
	}
}

func TestWhatEvidenceCannotShowIsLeftToASetting(t *testing.T) {
	t.Parallel()
	timeless := func(n int) string { return fmt.Sprintf("<entry><id>urn:e:%d</id></entry>", n) }
	o := Options{Target: serve(t, "/feed", producer{rel: "next", entry: timeless})}
	report(t, o).says("Paging     unknown", "set atom.older", "Order      unknown", "set atom.order").omits("older:", "order:")

	o.Older, o.Order = "next", "newest-first"
	report(t, o).says("older: next", "order: newest-first", "the whole feed").omits(notes)
}

func TestLinksThatNameTheBackendGetARewriteThatWasSeenToWork(t *testing.T) {
	t.Parallel()
	backend := untouched(t)
	for path, suffix := range map[string]string{"/feed": "", "/api/v1/feed": "/api/v1"} {
		url := serve(t, path, producer{rel: "prev-archive", linkBase: backend + "/feed"})
		got := report(t, Options{Target: url}).says("the whole feed").omits(notes)
		if want := map[string]string{backend: strings.TrimSuffix(url, path) + suffix}; !maps.Equal(got.Atom.RewriteLinks, want) {
			t.Errorf("got %v, want %v", got.Atom.RewriteLinks, want)
		}
	}

	onlyTheHead := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, document(link("prev-archive", backend+"/1"), payment(2), payment(1)))
	})
	report(t, Options{Target: serve(t, "/", onlyTheHead)}).says("atom.allow_origins").omits("rewrite_links:", "the whole feed")
}

func TestTroubleBeyondTheHeadIsANote(t *testing.T) {
	t.Parallel()
	for want, archive := range map[string]string{"form a loop": document(link("prev-archive", "?old"), payment(0)), "cut off": "<feed><entry>"} {
		url := serve(t, "/feed", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			pages := map[string]string{"": document(link("prev-archive", "?old"), payment(2), payment(1)), "old": archive}
			_, _ = io.WriteString(w, pages[r.URL.RawQuery])
		}))
		report(t, Options{Target: url}).says(want).omits("the whole feed")
	}
}

func TestSecretsAreUsedButStandAsVariablesInTheConfiguration(t *testing.T) {
	t.Parallel()
	url := serve(t, "/feed", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if _, password, _ := r.BasicAuth(); password != "hunter2:${HOME}" || r.Header.Get("X-Key") != "hunter3" {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		producer{rel: "prev-archive"}.ServeHTTP(w, r)
	})) + "?token=hunter4"

	err := Report(t.Context(), io.Discard, Options{Target: url})
	if err == nil || !strings.Contains(err.Error(), "--user") || strings.Contains(err.Error(), "hunter") {
		t.Errorf("without credentials: %v", err)
	}
	got := report(t, Options{Target: url, User: "app:hunter2:${HOME}", Headers: []string{"X-Key: hunter3"}},
		"FEED_URL", url, "FEED_PASSWORD", "p", "FEED_HEADER_X_KEY", "k").
		says("the whole feed", "set DATABASE_URL, FEED_HEADER_X_KEY, FEED_PASSWORD, FEED_URL,").omits("hunter")
	if a := got.Atom; a.Auth.Basic.Username != "app" || a.Auth.Basic.Password != "p" || a.Headers["X-Key"] != "k" {
		t.Errorf("proposed:\n%s", got.text)
	}
}

func TestTypeAndAggregateAreFoundWhereverTheProducerPutsThem(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		children, aggregate, kind string
	}{
		{`<title>Paid sequence: 1 entityId: acc-%d</title><category term="Paid"/>`, `capture("\\bentityId: `, "Paid"},
		{`<category term="tid:9"/><category term="rid:acc-%d"/><category term="type:Paid"/>`, `ltrimstr("rid:")`, "Paid"},
		{`<author><name>EventStore</name></author><title>0@acc-%d</title><summary>Paid</summary>`, "[0-9]+@", "Paid"},
		{`<content type=""><Paid order-id="acc-%d"><total>1</total></Paid></content>`, `.payload.Paid."@order-id"`, "Paid"},
		{`<content>{"eventType": "Paid", "${HOME} id": "acc-%d"}</content>`, `.payload."\u0024{HOME} id"`, "Paid"},
	} {
		entry := func(n int) string { return entryOf(n, c.children, n%3) }
		got := report(t, Options{Target: serve(t, "/feed", producer{rel: "next", entry: entry})}).
			says(`3 values in 25 events, such as "acc-0"`, "25  "+c.kind+"\n")
		if got.Aggregate == nil || !strings.Contains(got.Aggregate.String(), c.aggregate) {
			t.Errorf("want an aggregate with %s:\n%s", c.aggregate, got.text)
		}
	}
}

func TestValueThatNeverRepeatsIsNotProposedAsTheAggregate(t *testing.T) {
	t.Parallel()
	entry := func(n int) string { return entryOf(n, `<content>{"paymentId": %d, "status": %d}</content>`, n, n%2) }
	report(t, Options{Target: serve(t, "/feed", producer{rel: "next", entry: entry})}).says(".payload.paymentId").omits("aggregate:", ".payload.status")
}

func TestPayloadsBehindLinksAreSampledWithinTheFeedsOrigin(t *testing.T) {
	t.Parallel()
	linked := func(base string) string {
		feed := producer{rel: "prev-archive", entry: func(n int) string { return entryOf(n, `<content src="%s?account=%d"/>`, base, n%3) }}
		return serve(t, "/feed", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if account := r.FormValue("account"); account != "" {
				_, _ = fmt.Fprintf(w, `{"account": %s}`, account)
				return
			}
			feed.ServeHTTP(w, r)
		}))
	}
	report(t, Options{Target: linked("")}).says("aggregate: .payload.account", "3 values in 25 events")
	report(t, Options{Target: linked(untouched(t))}).says("fetch: false", "atom.allow_origins")
}

func TestFileMakesNoRequest(t *testing.T) {
	t.Parallel()
	origin := untouched(t)
	change := func(n int) string {
		return "<entry><id>order-1</id>" + stamp(n) + `<content src="` + origin + `"/></entry>`
	}
	for _, rel := range []string{"next", "prev-archive"} {
		input := strings.NewReader(document(link("self", origin+"/feed"), link(rel, origin+"/older"), change(1), change(3), change(2)))
		report(t, Options{Target: "-", Input: input}).says("url: "+origin+"/feed", "identity: id+updated", "aggregate: .id")
	}
}

func TestEventsAreTheDocumentsEntriesInItsOrderEvenWithoutAnID(t *testing.T) {
	t.Parallel()
	var packed bytes.Buffer
	zipper := gzip.NewWriter(&packed)
	_, _ = io.WriteString(zipper, document(link("prev-archive", untouched(t)), payment(2), "<entry/>", payment(1), payment(2)))
	_ = zipper.Close()
	path := filepath.Join(t.TempDir(), "page.xml.gz")
	if err := os.WriteFile(path, packed.Bytes(), 0o600); err != nil {
		t.Fatal(err)
	}
	url := serve(t, "/", http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(packed.Bytes()) }))

	for _, target := range []string{path, url} {
		var out bytes.Buffer
		err := Events(t.Context(), &out, Options{Target: target})
		var ids []string
		for line := range bytes.Lines(out.Bytes()) {
			var e struct{ ID string }
			if err := json.Unmarshal(line, &e); err != nil {
				t.Fatal(err)
			}
			ids = append(ids, e.ID)
		}
		if err != nil || !slices.Equal(ids, []string{"urn:e:2", "", "urn:e:1", "urn:e:2"}) {
			t.Errorf("%s: got %q (%v)", target, ids, err)
		}
	}
}

func TestProducersTextCannotSteerTheTerminal(t *testing.T) {
	t.Parallel()
	const steering = "\u009b2J\u202e"
	input := document("<title>"+steering+"</title>", entryOf(1, `<category term="%s"/><content>{"%[1]s id": "%[1]s"}</content>`, steering))
	report(t, Options{Target: "-", Input: strings.NewReader(input)}).says(`\u009b2J\u202e`).omits("\u009b", "\u202e")
}

func TestWhatCannotBeInspectedSaysWhy(t *testing.T) {
	t.Parallel()
	for want, o := range map[string]Options{
		"is RSS":                   {Target: "-", Input: strings.NewReader("<rss/>")},
		"raise --max-page-size":    {Target: "-", Input: strings.NewReader(strings.Repeat(" ", 2000)), Atom: Atom{MaxPageSize: "1KiB"}},
		"a URL starts with https":  {Target: "shop.example/feed"},
		"is a directory":           {Target: t.TempDir()},
		"atom.url: expected a URL": {Target: "ftp://127.0.0.1/feed"},
		"atom.order: ":             {Target: "-", Atom: Atom{Order: "newest"}},
		"--header takes":           {Target: "-", Headers: []string{"X-Key"}},
		"--rewrite-link takes":     {Target: "-", RewriteLinks: []string{"http://backend"}},
	} {
		if err := Report(t.Context(), io.Discard, o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
