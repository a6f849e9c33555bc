package inspect

import (
	"errors"
	"fmt"
	"net/url"
	"path/filepath"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/processord/processord/internal/cli"
	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/redact"
)

// Atom holds the keys that are given just as a configuration spells them.
type Atom struct {
	Dialect      string   `yaml:"dialect,omitempty"`
	Older        string   `yaml:"older,omitempty"`
	Newer        string   `yaml:"newer,omitempty"`
	Order        string   `yaml:"order,omitempty"`
	Identity     string   `yaml:"identity,omitempty"`
	AllowOrigins []string `yaml:"allow_origins,omitempty,flow"`
	Timeout      string   `yaml:"timeout,omitempty"`
	MaxPageSize  string   `yaml:"max_page_size,omitempty"`
	TLS          struct {
		CA   string `yaml:"ca,omitempty"`
		Cert string `yaml:"cert,omitempty"`
		Key  string `yaml:"key,omitempty"`
	} `yaml:"tls,omitempty"`
	Auth struct {
		Basic  map[string]string `yaml:"basic,omitempty"`
		Bearer string            `yaml:"bearer,omitempty"`
		OAuth2 struct {
			TokenURL     string   `yaml:"token_url,omitempty"`
			ClientID     string   `yaml:"client_id,omitempty"`
			ClientSecret string   `yaml:"client_secret,omitempty"`
			Scopes       []string `yaml:"scopes,omitempty,flow"`
		} `yaml:"oauth2,omitempty"`
	} `yaml:"auth,omitempty"`
}

// streamName is the stream of every proposal.
const streamName = "feed"

// proposal is the stream that is proposed. The feed is read with this very
// configuration, so what is printed has been seen to work.
type proposal struct {
	Atom struct {
		URL          string `yaml:"url"`
		Atom         `yaml:",inline"`
		Fetch        *bool             `yaml:"fetch,omitempty"`
		Headers      map[string]string `yaml:"headers,omitempty"`
		RewriteLinks map[string]string `yaml:"rewrite_links,omitempty"`
	} `yaml:"atom"`
	Type      string `yaml:"type,omitempty"`
	Aggregate string `yaml:"aggregate,omitempty"`

	// secrets holds the environment variables that stand in for secrets.
	secrets map[string]string
}

func newProposal(o Options) (*proposal, error) {
	p := &proposal{secrets: map[string]string{}}
	a := &p.Atom
	a.Atom, a.Headers, a.RewriteLinks = o.Atom, map[string]string{}, map[string]string{}
	a.Auth.Bearer = p.hide("FEED_TOKEN", a.Auth.Bearer)
	a.Auth.OAuth2.ClientSecret = p.hide("FEED_CLIENT_SECRET", a.Auth.OAuth2.ClientSecret)
	a.Auth.OAuth2.TokenURL = p.hideURL("FEED_TOKEN_URL", a.Auth.OAuth2.TokenURL)
	if name, password, _ := strings.Cut(o.User, ":"); password != "" {
		a.Auth.Basic = map[string]string{"username": name, "password": p.hide("FEED_PASSWORD", password)}
	} else if name != "" { // A name alone is a token.
		a.Auth.Basic = map[string]string{"username": p.hide("FEED_USER", name)}
	}
	for _, rule := range o.RewriteLinks {
		prefix, replacement, found := strings.Cut(rule, "=http")
		if !found {
			return nil, cli.Usagef("--rewrite-link takes PREFIX=URL, not %q", rule)
		}
		a.RewriteLinks[prefix] = "http" + replacement
	}
	// The configuration may be saved in any folder.
	for _, path := range []*string{&a.TLS.CA, &a.TLS.Cert, &a.TLS.Key} {
		if absolute, err := filepath.Abs(*path); err == nil && *path != "" {
			*path = absolute
		}
	}
	return p, p.addHeaders(o.Headers)
}

var notInVariable = regexp.MustCompile(`[^A-Z0-9]`)

func (p *proposal) addHeaders(headers []string) error {
	for _, header := range headers {
		name, value, found := strings.Cut(header, ":")
		if !found {
			return cli.Usagef(`--header takes "Name: value"`)
		}
		value = strings.TrimSpace(value)
		if upper := strings.ToUpper(name); !strings.HasPrefix(upper, "ACCEPT") && upper != "USER-AGENT" && upper != "HOST" {
			value = p.hide("FEED_HEADER_"+notInVariable.ReplaceAllString(upper, "_"), value)
		}
		p.Atom.Headers[name] = value
	}
	return nil
}

func (p *proposal) hide(variable, secret string) string {
	if secret == "" {
		return ""
	}
	p.secrets[variable] = secret
	return "${" + variable + "}"
}

func (p *proposal) hideURL(variable, address string) string {
	if _, err := url.Parse(address); err != nil || redact.URL(address) != address {
		return p.hide(variable, address)
	}
	return strings.ReplaceAll(address, "${", "$%7B")
}

// spellable reports whether a producer's text may stand in a configuration, where
// it could otherwise name an environment variable.
func spellable(text string) bool { return !strings.Contains(text, "${") }

const (
	beforeStream = `database:
  url: ${DATABASE_URL}

`
	afterStream = `
processors:
  projection:
    streams: [` + streamName + `]
    setup: |
      CREATE TABLE IF NOT EXISTS feed_events (
        position bigint PRIMARY KEY, id text, type text, aggregate text, time timestamptz, payload json)
    on_reset: DELETE FROM feed_events WHERE position >= @from_position
    handlers:
      - sql: INSERT INTO feed_events VALUES (@position, @id, @type, @aggregate, @time, @payload)
`
)

func (p *proposal) text() (string, error) {
	stream, err := yaml.Dump(map[string]map[string]*proposal{"streams": {streamName: p}}, yaml.WithIndent(2), yaml.WithLineWidth(-1))
	return beforeStream + string(stream) + afterStream, err
}

// load reads the proposal as a node would.
func (p *proposal) load() (*config.Stream, error) {
	text, err := p.text()
	if err != nil {
		return nil, err
	}
	cfg, err := config.Parse("proposal", []byte(text), config.Options{NoDatabaseURL: true, LookupEnv: func(name string) (string, bool) {
		secret, set := p.secrets[name]
		return secret, set
	}})
	if wrong, ok := errors.AsType[*config.Error](err); ok {
		lines := make([]string, len(wrong.Mistakes))
		for i, m := range wrong.Mistakes {
			lines[i] = fmt.Sprintf("%s: %s", strings.TrimPrefix(m.Key, "streams."+streamName+"."), m.Message)
		}
		return nil, cli.Usagef("%s", strings.Join(lines, "\n"))
	}
	if err != nil {
		return nil, err
	}
	return cfg.Streams[streamName], nil
}
