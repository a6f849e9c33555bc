package config

import (
	"time"

	"github.com/processord/processord/internal/expr"
)

// The values of Atom.Order.
const (
	NewestFirst = "newest-first"
	OldestFirst = "oldest-first"
)

// The values of Atom.Identity.
const (
	IdentityID        = "id"
	IdentityIDUpdated = "id+updated"
)

// Dialects lists the values of Atom.Dialect.
var Dialects = []string{"ict4h", "atomhopper", "eventstore", "atomium"}

// Atom says how to read a feed. Whatever a dialect or detection can decide stays
// at its zero value unless the file sets it.
type Atom struct {
	URL  string
	Poll time.Duration
	// From is FromStart or FromEnd.
	From string

	// Dialect, Older, Newer, Order and Identity are empty when not set.
	Dialect  string
	Older    string
	Newer    string
	Order    string
	Identity string
	// Fetch gives the URL of a payload outside the feed. NoFetch is "fetch: false".
	// When neither is set, the dialect decides, or else .metadata.content_src.
	Fetch   *expr.Expr
	NoFetch bool
	// Notify is the URL of the backchannel. NoNotify is "notify: false". When
	// neither is set, the feed's own link is followed.
	Notify   string
	NoNotify bool

	// RewriteLinks maps a URL prefix to its replacement.
	RewriteLinks map[string]string
	AllowOrigins []string
	Headers      map[string]string
	Auth         Auth
	TLS          TLS

	Prefetch int
	Timeout  time.Duration
	// MaxPageSize is in bytes, after decompression.
	MaxPageSize int64
}

// NewAtom returns the defaults for the feed at url.
func NewAtom(url string) *Atom {
	return &Atom{
		URL:         url,
		Poll:        time.Second,
		From:        FromStart,
		Prefetch:    8,
		Timeout:     30 * time.Second,
		MaxPageSize: 64 << 20,
	}
}

// Auth holds at most one kind of credentials.
type Auth struct {
	Basic  *BasicAuth
	Bearer string
	OAuth2 *OAuth2
}

// BasicAuth is a user's name and password.
type BasicAuth struct {
	Username string
	Password string
}

// OAuth2 describes a client credentials grant.
type OAuth2 struct {
	TokenURL     string
	ClientID     string
	ClientSecret string
	Scopes       []string
}

// TLS holds paths of PEM files. Cert and Key are set together or not at all.
type TLS struct {
	CA   string
	Cert string
	Key  string
}
