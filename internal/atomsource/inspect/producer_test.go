package inspect

import (
	"fmt"
	"html"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/processord/processord/internal/config"
)

// producer serves 25 events on pages of 10, at /feed and /feed?page=N.
type producer struct {
	// rel links each page to the next older one, or if forward to the next newer one.
	rel                  string
	forward, oldestFirst bool
	// linkBase is what links start with. Without it they are relative.
	linkBase string
	entry    func(n int) string
}

func stamp(n int) string {
	return "<updated>" + time.Date(2026, 3, 1, 12, n, 0, 0, time.UTC).Format(time.RFC3339) + "</updated>"
}

// entryOf returns the nth entry with the given children.
func entryOf(n int, children string, args ...any) string {
	return fmt.Sprintf("<entry><id>urn:e:%d</id>%s%s</entry>", n, stamp(n), fmt.Sprintf(children, args...))
}

func payment(n int) string {
	return entryOf(n, `<category term="paid"/><content type="application/json">{"id": %d, "amount": %d, "accountId": "acc-%d"}</content>`, n, n%2, n%3)
}

func document(children ...string) string {
	return `<feed xmlns="http://www.w3.org/2005/Atom">` + strings.Join(children, "\n") + "</feed>"
}

func link(rel, href string) string {
	return fmt.Sprintf(`<link rel="%s" href="%s"/>`, rel, html.EscapeString(href))
}

func (p producer) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	page, step := 2, -1
	if p.forward {
		page, step = 0, 1
	}
	if n, err := strconv.Atoi(r.FormValue("page")); err == nil {
		page = n
	}
	if p.entry == nil {
		p.entry = payment
	}
	var children []string
	for n := page * 10; n < min(25, page*10+10); n++ {
		children = append(children, p.entry(n))
	}
	if !p.oldestFirst {
		slices.Reverse(children)
	}
	if next := page + step; next >= 0 && next <= 2 {
		children = append(children, link(p.rel, fmt.Sprintf("%s?page=%d", p.linkBase, next)))
	}
	_, _ = fmt.Fprint(w, document(append(children, link("self", p.linkBase))...))
}

func serve(t *testing.T, path string, h http.Handler) string {
	t.Helper()
	mux := http.NewServeMux()
	mux.Handle(path, h)
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	return server.URL + path
}

// untouched returns the origin of a server that must get no request.
func untouched(t *testing.T) string {
	t.Helper()
	return strings.TrimSuffix(serve(t, "/", http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		t.Errorf("%s was requested", r.URL)
	})), "/")
}

// outcome is a report, with the stream that its configuration gives when pasted.
type outcome struct {
	*config.Stream
	t    *testing.T
	text string
}

func report(t *testing.T, o Options, environment ...string) outcome {
	t.Helper()
	var out strings.Builder
	if err := Report(t.Context(), &out, o); err != nil {
		t.Fatal(err)
	}
	environment = append(environment, "DATABASE_URL", "postgres://127.0.0.1/shop")
	_, pasted, _ := strings.Cut(out.String(), "\n# ")
	cfg, err := config.Parse("pasted", []byte("# "+pasted), config.Options{LookupEnv: func(name string) (string, bool) {
		i := slices.Index(environment, name)
		return environment[i+1], i >= 0
	}})
	if err != nil {
		t.Fatalf("%v\n%s", err, &out)
	}
	return outcome{cfg.Streams[streamName], t, out.String()}
}

func (o outcome) says(parts ...string) outcome {
	o.t.Helper()
	for _, part := range parts {
		if !strings.Contains(o.text, part) {
			o.t.Errorf("the report lacks %q:\n%s", part, o.text)
		}
	}
	return o
}

func (o outcome) omits(parts ...string) outcome {
	o.t.Helper()
	for _, part := range parts {
		if strings.Contains(o.text, part) {
			o.t.Errorf("the report has %q:\n%s", part, o.text)
		}
	}
	return o
}
