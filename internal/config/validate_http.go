package config

import (
	"net/url"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"
)

// The checks here never show the value, which may hold a secret anywhere.

// keywordSettings is the other form of a Postgres URL: host=db user=app.
var keywordSettings = regexp.MustCompile(`^\w+\s*=`)

// isDatabaseURL looks at the form only. Postgres takes URLs that net/url
// refuses, such as those with several hosts.
func isDatabaseURL(text string) bool {
	return strings.HasPrefix(text, "postgres://") || strings.HasPrefix(text, "postgresql://") || keywordSettings.MatchString(text)
}

// url checks a URL that must be given, and returns it if it is sound.
func (r *report) url(at place, text string, schemes ...string) *url.URL {
	if !r.required(at, text) {
		return nil
	}
	u, err := url.Parse(text)
	switch scheme, _, found := strings.Cut(text, "://"); {
	case !found || !slices.Contains(schemes, strings.ToLower(scheme)):
		r.add(at, "expected a URL that starts with %s://", strings.Join(schemes, ":// or "))
	case err != nil:
		r.add(at, "not a valid URL; check the host and port, and percent-encode special characters in a password")
	case u.Hostname() == "":
		r.add(at, "the URL has no host")
	default:
		return u
	}
	return nil
}

func (r *report) origin(at place, text string) {
	u := r.url(at, text, "http", "https", "ws", "wss")
	if u != nil && (strings.Trim(u.Path, "/") != "" || u.RawQuery != "" || u.User != nil || strings.Contains(u.Host, "*")) {
		r.add(at, "an origin is a scheme, one host and a port at most, such as https://cdn.example.com")
	}
}

func isHeaderName(name string) bool { return httpguts.ValidHeaderFieldName(name) }

func (r *report) headers(at place, headers map[string]string) {
	seen := map[string]string{}
	for _, name := range sortedKeys(headers) {
		if other, twice := seen[strings.ToLower(name)]; twice {
			r.add(at.key(name), "is the same header as %s", other)
		}
		seen[strings.ToLower(name)] = name
		r.headerValue(at.key(name), headers[name])
	}
}

func (r *report) headerValue(at place, text string) {
	if !httpguts.ValidHeaderFieldValue(text) {
		r.add(at, "holds a line break or control character, which an HTTP header cannot carry")
	}
}
