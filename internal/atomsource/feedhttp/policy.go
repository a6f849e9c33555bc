package feedhttp

import (
	"cmp"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/redact"
)

// policy decides where links lead. A feed's links are untrusted: followed freely,
// they would let a producer read whatever the node can reach.
type policy struct {
	origin  string
	allowed map[string]bool
	// rewrites are sorted by falling length, so the first match is the longest.
	rewrites []rewrite
}

type rewrite struct{ prefix, replacement string }

func newPolicy(head *url.URL, cfg *config.Atom) (*policy, error) {
	p := &policy{origin: originOf(head), allowed: map[string]bool{originOf(head): true}}
	for _, origin := range cfg.AllowOrigins {
		u, err := parseURL(origin)
		if err != nil {
			return nil, fmt.Errorf("atom.allow_origins: %w", err)
		}
		p.allowed[originOf(u)] = true
	}
	for prefix, replacement := range cfg.RewriteLinks {
		p.rewrites = append(p.rewrites, rewrite{prefix: normalise(prefix), replacement: replacement})
	}
	slices.SortFunc(p.rewrites, func(a, b rewrite) int {
		return cmp.Or(len(b.prefix)-len(a.prefix), strings.Compare(a.replacement, b.replacement))
	})
	return p, nil
}

// originOf returns scheme, host and port in lower case and without a default
// port, or "" for an address that is not HTTP. A WebSocket has its server's origin.
func originOf(u *url.URL) string {
	var scheme, defaultPort string
	switch u.Scheme {
	case "http", "ws":
		scheme, defaultPort = "http://", ":80"
	case "https", "wss":
		scheme, defaultPort = "https://", ":443"
	}
	if scheme == "" || u.Hostname() == "" {
		return ""
	}
	return scheme + strings.TrimSuffix(strings.TrimSuffix(strings.Map(lowerASCII, u.Host), defaultPort), ":")
}

// lowerASCII leaves other letters alone: the lower case of İ is i, yet a host
// that is spelled with it is another host.
func lowerASCII(r rune) rune {
	if r >= utf8.RuneSelf {
		return r
	}
	return unicode.ToLower(r)
}

// normalise spells the origin of an address, or of a prefix of one, in one way.
func normalise(address string) string {
	scheme, rest, found := strings.Cut(address, "://")
	if !found {
		return address
	}
	end := strings.IndexAny(rest, "/?#")
	if end < 0 {
		end = len(rest)
	}
	u, err := url.Parse(scheme + "://" + rest[:end])
	if err != nil || originOf(u) == "" {
		return address
	}
	_, host, _ := strings.Cut(originOf(u), "://")
	return u.Scheme + "://" + host + rest[end:]
}

func (p *policy) rewrite(href string) string {
	if len(p.rewrites) == 0 {
		return href
	}
	normal := normalise(href)
	for _, r := range p.rewrites {
		if rest, ok := strings.CutPrefix(normal, r.prefix); ok && !splitsHost(r.prefix, rest) {
			return r.apply(rest)
		}
	}
	return href
}

// apply forgives a closing slash that only one side of the rule has.
func (r rewrite) apply(rest string) string {
	switch had, has := strings.HasSuffix(r.prefix, "/"), strings.HasSuffix(r.replacement, "/"); {
	case has && !had:
		rest = strings.TrimPrefix(rest, "/")
	case had && !has && !strings.Contains(r.replacement, "?"):
		rest = "/" + rest
	}
	return r.replacement + rest
}

// splitsHost reports whether a prefix ends within a host or port, as
// "http://backend:80" does in "http://backend:8080/feed".
func splitsHost(prefix, rest string) bool {
	_, host, _ := strings.Cut(prefix, "://")
	return host != "" && !strings.ContainsAny(host, "/?#") && rest != "" && !strings.ContainsAny(rest[:1], "/?#")
}

func (p *policy) follow(href string) (*url.URL, error) { return p.admit(p.rewrite(href)) }

// admit parses an address that may be requested. User information in a link is
// dropped: only the configuration gives credentials.
func (p *policy) admit(address string) (*url.URL, error) {
	u, err := url.Parse(address)
	if err != nil {
		return nil, &RefusedError{URL: redact.URL(address), FeedOrigin: p.origin}
	}
	if err := p.check(u); err != nil {
		return nil, err
	}
	u.User, u.Fragment, u.RawFragment = nil, "", ""
	u.RawQuery = escapeQuery(u.RawQuery)
	return u, nil
}

// escapeQuery encodes what net/url leaves in a query and HTTP cannot carry: spaces,
// and the letters beyond ASCII that Atom's links may hold.
func escapeQuery(query string) string {
	var out strings.Builder
	for _, c := range []byte(query) {
		if c == ' ' || c >= utf8.RuneSelf {
			fmt.Fprintf(&out, "%%%02X", c)
		} else {
			out.WriteByte(c)
		}
	}
	return out.String()
}

func (p *policy) check(u *url.URL) error {
	if origin := originOf(u); !p.allowed[origin] {
		return &RefusedError{URL: redact.URL(u.String()), Origin: origin, FeedOrigin: p.origin}
	}
	return nil
}
