package serve_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/expr"
	"github.com/processord/processord/internal/view"
)

func TestASelfLinkAnswersWithTheVersionAskedFor(t *testing.T) {
	t.Parallel()
	const v1, v2, v3 = "application/vnd.paid.v1+json", "application/vnd.paid.v2+json", `application/vnd.paid+json; version="3"`
	f, s := newFixture(t), orders(3)
	s.Casts = []config.Cast{
		{From: v2, To: v1, Payload: expr.MustCompile(`{v: 1}`)},
		{From: v2, To: v3, Payload: expr.MustCompile(`{v: 3}`)},
		{From: v3, To: "Paid, v4", Payload: expr.MustCompile(`{v: (.v + 1)}`)},
		{From: v2, To: "broken", Payload: expr.MustCompile(`error`)},
	}
	f.Append(f.writer, jsonEvent(1, v2, `{"v":2}`))
	self := f.walk(f.serve(s))[0].Entries[0].Links.Href("self")
	own, older := `200 `+v2+` {"v":2}`, `200 `+v1+` {"v":1}`
	for accept, want := range map[string]string{
		"":                                     own,
		"*/*":                                  own,
		"application/json":                     own,
		"text/html, application/*;q=0.8":       own,
		v1 + ";q=0.5, " + v2:                   own,
		v1 + ";q=0.1, */*":                     own,
		v1:                                     older,
		strings.ToUpper(v1) + ";charset=utf-8": older,
		"*/*, " + v1:                           older,
		v2 + ";q=0, */*":                       older,
		"application/vnd.paid+json;version=3":  `200 ` + v3 + ` {"v":3}`,
		"Paid, v4":                             `200 application/json {"v":4}`,
		"application/vnd.paid+json;version=4":  "406",
		"text/html":                            "406",
		v2 + ";q=0":                            "406",
		"broken":                               "500",
	} {
		a := f.get(self, "Accept", accept)
		if got := fmt.Sprint(a.status, " ", a.header.Get("Content-Type"), " ", a.body); !strings.HasPrefix(got, want) || a.header.Get("Vary") != "Accept" {
			t.Errorf("Accept %q: got %s, want %s", accept, got, want)
		}
	}
}

func TestParametersOfAcceptCountInAnyOrder(t *testing.T) {
	t.Parallel()
	const v1, v2 = "application/vnd.paid+json;region=eu;version=1", "application/vnd.paid+json;region=eu;version=2"
	f, s := newFixture(t), orders(3)
	s.Casts = []config.Cast{{From: v2, To: v1, Payload: expr.MustCompile(`1`)}}
	f.Append(f.writer, jsonEvent(1, v2, `2`))
	self := f.walk(f.serve(s))[0].Entries[0].Links.Href("self")
	own := f.get(self).header.Get("ETag")
	for _, parameters := range []string{"version=1", "version=1;", "version=1;region=eu", "q=0.5;version=1"} {
		if a := f.get(self, "Accept", "application/vnd.paid+json;"+parameters, "If-None-Match", own); a.body != "1" {
			t.Errorf("%s: got %d %s", parameters, a.status, a.body)
		}
	}
}

func TestASelfLinkGivesNoEventOfAnotherStream(t *testing.T) {
	t.Parallel()
	f, other := newFixture(t), &config.Stream{Name: "other", Serve: config.NewServe()}
	f.Writer(other)
	f.add(1)
	node := f.listen(f.handler("", orders(3), other))
	self := f.walk(node + "/feeds/orders")[0].Entries[0].Links.Href("self")
	if a := f.get(strings.Replace(self, "/orders/", "/other/", 1)); a.status != 404 {
		t.Errorf("got %d %s", a.status, a.body)
	}
}

func TestAnotherClusterCanAskForAVersion(t *testing.T) {
	t.Parallel()
	f, s := newFixture(t), orders(3)
	s.Casts = []config.Cast{{From: "v1+json", To: "v2+json", Payload: expr.MustCompile(`{euros: (.cents / 100)}`)}}
	sent := jsonEvent(1, "v1+json", `{"cents":200}`)
	sent.Metadata = []byte(`{"links":{"self":"https://first.test/1"},"producer_link":"https://second.test/1"}`)
	f.Append(f.writer, sent)
	head := f.serve(s)
	consumer, err := view.New(&config.Stream{
		Name:  "followed",
		Atom:  &config.Atom{URL: head, Timeout: time.Minute, MaxPageSize: 1 << 20},
		Casts: []config.Cast{{From: "v1+json", To: "v2+json", AskProducer: true}},
	}, f.DB)
	if err != nil {
		t.Fatal(err)
	}
	defer consumer.Close()
	entry := f.walk(head)[0].Entries[0]
	received := entry.Event(time.Time{})
	if want := fmt.Sprintf(`{"links":{"self":"https://first.test/1"},"producer_link":%q}`, entry.Links.Href("self")); string(received.Metadata) != want {
		t.Errorf("the metadata is %s, want %s", received.Metadata, want)
	}
	received.Stream, received.Identity = "followed", event.NewIdentity("followed", received.ID)
	f.Append(f.Writer(config.NewStream("followed")), received)
	cast, err := consumer.Cast(t.Context(), &received, func(eventType string) bool { return eventType == "v2+json" })
	if err != nil || string(cast.Payload) != `{"euros":2}` {
		t.Errorf("got %v, %v", cast, err)
	}
}
