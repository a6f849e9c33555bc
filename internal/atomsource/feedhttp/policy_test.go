package feedhttp

import (
	"errors"
	"strings"
	"testing"

	"github.com/processord/processord/internal/config"
)

// No request is made here: Link only decides.
func TestLinksLeadOnlyToTheFeedsOriginAndThoseAllowed(t *testing.T) {
	t.Parallel()
	cfg := config.NewAtom("https://app:secret@shop.example/feed")
	cfg.AllowOrigins = []string{"https://cdn.example:8443"}
	cfg.RewriteLinks = map[string]string{
		"http://backend.example:808":       "https://shop.example/api/",
		"http://backend.example:808/old/":  "https://shop.example/archive",
		"http://SHOP.example:80/feed/":     "https://shop.example/feed/",
		"https://shop.example/elsewhere/a": "https://other.example/a",
	}
	c := newClient(t, cfg)
	if c.URL() != "https://shop.example/feed" {
		t.Errorf("the head is %s", c.URL())
	}
	const refused = ""
	for link, want := range map[string]string{
		"https://shop.example/feed/1#top":      "https://shop.example/feed/1",
		"https://SHOP.example:443/feed/1":      "https://SHOP.example:443/feed/1",
		"https://guest:guess@shop.example/1":   "https://shop.example/1",
		"https://shop.example/?after=é 1":      "https://shop.example/?after=%C3%A9%201",
		"https://cdn.example:8443/1":           "https://cdn.example:8443/1",
		"http://backend.example:808/1?a=b":     "https://shop.example/api/1?a=b",
		"http://backend.example:808/old/1":     "https://shop.example/archive/1",
		"http://shop.example/feed/1":           "https://shop.example/feed/1",
		"http://shop.example/1":                refused,
		"https://shop.example:8443/1":          refused,
		"https://cdn.example/1":                refused,
		"https://shop.example.other.example/1": refused,
		"https://shop.example@other.example/1": refused,
		"http://backend.example:8080/1":        refused,
		"https://shop.example/elsewhere/a":     refused,
		"file:///feed.xml":                     refused,
		"/feed/1":                              refused,
		"https://shop.example/%zz":             refused,
	} {
		got, err := c.Link(link)
		if _, isRefusal := errors.AsType[*RefusedError](err); got != want || isRefusal != (want == refused) {
			t.Errorf("%s: got %q (%v), want %q", link, got, err, want)
		}
	}
}

func TestRefusalSpellsOutBothWaysOutAndNoSecret(t *testing.T) {
	t.Parallel()
	_, err := newClient(t, config.NewAtom("https://shop.example/feed")).Link("http://backend.example:8080/feed/1?token=hunter2")
	for _, want := range []string{`{"http://backend.example:8080": "https://shop.example"}`, "add http://backend.example:8080 to atom.allow_origins"} {
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got %v, want %s in it", err, want)
		}
	}
}
