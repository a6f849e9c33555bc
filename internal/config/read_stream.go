package config

import (
	"strings"
	"time"

	"go.yaml.in/yaml/v4"
)

func readStream(name string, v value) *Stream {
	s := NewStream(name)
	v.fields(func(m *mapping) {
		if atom := m.get("atom"); atom.given() {
			s.Atom = NewAtom("")
			atom.fields(func(m *mapping) { readAtom(m, s.Atom) })
		}
		if amqp := m.get("amqp"); amqp.given() {
			s.AMQP = &AMQPSource{}
			amqp.fields(func(m *mapping) {
				m.get("url").word(&s.AMQP.URL)
				m.get("queue").word(&s.AMQP.Queue)
			})
		}
		m.get("type").jq(&s.Type)
		m.get("aggregate").jqOrNull(&s.Aggregate)
		for _, item := range m.get("casts").items() {
			s.Casts = append(s.Casts, readCast(item))
		}
		convert(m.get("retention"), &s.Retention, "forever or a duration above zero, such as 12h or 30d", parseRetention)
		s.Serve = readServe(m.get("serve"))
	})
	return s
}

// parseRetention refuses zero, which may mean for ever as well as not at all.
func parseRetention(text string) (time.Duration, bool) {
	if text == "forever" {
		return 0, true
	}
	d, ok := parseDuration(text)
	return d, ok && d > 0
}

func readCast(v value) (c Cast) {
	v.fields(func(m *mapping) {
		m.get("from").word(&c.From)
		m.get("to").word(&c.To)
		m.get("payload").jqOrNull(&c.Payload)
		m.get("ask_producer").flag(&c.AskProducer)
	})
	return c
}

func readServe(v value) *Serve {
	s := NewServe()
	on, isFlag := v.asFlag()
	switch {
	case !v.given(), isFlag && !on:
		return nil
	case isFlag:
	case !v.is(yaml.MappingNode):
		v.expected("true, false or a mapping such as {page_size: 100}")
	default:
		v.fields(func(m *mapping) {
			m.get("page_size").number(&s.PageSize)
			m.get("auth_token").word(&s.AuthToken)
			m.get("public").flag(&s.Public)
		})
	}
	return s
}

func readAtom(m *mapping, a *Atom) {
	m.get("url").word(&a.URL)
	m.get("poll").duration(&a.Poll)
	m.get("from").word(&a.From)
	m.get("dialect").word(&a.Dialect)
	m.get("older").word(&a.Older)
	m.get("newer").word(&a.Newer)
	m.get("order").word(&a.Order)
	m.get("identity").word(&a.Identity)
	if fetch := m.get("fetch"); !readSwitch(fetch, &a.NoFetch) {
		fetch.jq(&a.Fetch)
	}
	if notify := m.get("notify"); !readSwitch(notify, &a.NoNotify) {
		notify.word(&a.Notify)
	}
	a.RewriteLinks = readRewrites(m.get("rewrite_links"))
	m.get("allow_origins").texts(&a.AllowOrigins)
	a.Headers = readHeaders(m.get("headers"))
	m.get("auth").fields(func(m *mapping) { readAuth(m, &a.Auth) })
	m.get("tls").fields(func(m *mapping) {
		m.get("ca").word(&a.TLS.CA)
		m.get("cert").word(&a.TLS.Cert)
		m.get("key").word(&a.TLS.Key)
	})
	m.get("prefetch").number(&a.Prefetch)
	m.get("timeout").duration(&a.Timeout)
	m.get("max_page_size").size(&a.MaxPageSize)
}

// readSwitch reads false as off and true as the default, and reports whether
// the value was either.
func readSwitch(v value, off *bool) bool {
	on, isFlag := v.asFlag()
	*off = isFlag && !on
	return isFlag
}

// readRewrites fills in variables on both sides, since both are addresses.
func readRewrites(v value) (rewrites map[string]string) {
	v.each(func(template string, v value) {
		var replacement string
		prefix, _ := v.expand(template)
		v.word(&replacement)
		if v.reported[v.at] {
			return
		}
		if prefix == "" {
			v.fail("the prefix to replace is empty")
		}
		v.url(v.at, replacement, "http", "https", "ws", "wss")
		if rewrites == nil {
			rewrites = map[string]string{}
		}
		rewrites[prefix] = replacement
	})
	return rewrites
}

func readHeaders(v value) (headers map[string]string) {
	for _, e := range v.entries() {
		name := e.key.Value
		if !isHeaderName(name) { // it may be a whole header, secret and all
			v.note(e.key.Line, v.at, `not a valid header name; write each header as "Name: value"`)
			continue
		}
		if text, ok := v.value(v.at.key(name), e.key.Line, e.value).scalar("text"); ok {
			if headers == nil {
				headers = map[string]string{}
			}
			headers[name] = strings.TrimSpace(text)
		}
	}
	return headers
}

func readAuth(m *mapping, a *Auth) {
	if basic := m.get("basic"); basic.given() {
		a.Basic = &BasicAuth{}
		basic.fields(func(m *mapping) {
			m.get("username").text(&a.Basic.Username)
			m.get("password").text(&a.Basic.Password)
		})
	}
	m.get("bearer").word(&a.Bearer)
	if oauth2 := m.get("oauth2"); oauth2.given() {
		a.OAuth2 = &OAuth2{}
		oauth2.fields(func(m *mapping) {
			m.get("token_url").word(&a.OAuth2.TokenURL)
			m.get("client_id").word(&a.OAuth2.ClientID)
			m.get("client_secret").word(&a.OAuth2.ClientSecret)
			m.get("scopes").texts(&a.OAuth2.Scopes)
		})
	}
}
