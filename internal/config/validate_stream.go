package config

import (
	"slices"
	"strings"
	"time"
)

func (s *Stream) validate(r *report, at place) {
	if s.Atom != nil {
		s.Atom.validate(r, at.key("atom"))
	}
	if amqp := at.key("amqp"); s.AMQP != nil {
		if s.Atom != nil {
			r.add(amqp, "conflicts with atom; a stream has one source, and a processor can read several streams")
		}
		r.url(amqp.key("url"), s.AMQP.URL, "amqp", "amqps")
		r.required(amqp.key("queue"), s.AMQP.Queue)
	}
	r.stable(at.key("type"), s.Type)
	r.stable(at.key("aggregate"), s.Aggregate)
	for i := range s.Casts {
		s.validateCast(r, at.key("casts").index(i), i)
	}
	r.notBelow(at.key("retention"), s.Retention, 0)
	if serve := at.key("serve"); s.Serve != nil {
		r.between(serve.key("page_size"), s.Serve.PageSize, 1, 100_000)
		r.access(serve, s.Serve.AuthToken, s.Serve.Public)
	}
}

func (s *Stream) validateCast(r *report, at place, i int) {
	c := s.Casts[i]
	hasFrom, hasTo := r.required(at.key("from"), c.From), r.required(at.key("to"), c.To)
	switch {
	case !hasFrom || !hasTo:
	case c.From == c.To:
		r.add(at.key("to"), "is the same type as from")
	case slices.ContainsFunc(s.Casts[:i], func(other Cast) bool { return other.From == c.From && other.To == c.To }):
		r.add(at, "an earlier cast has the same from and to")
	}
	switch {
	case c.Payload != nil && c.AskProducer:
		r.add(at.key("ask_producer"), "conflicts with payload; keep one of them")
	case c.AskProducer && s.Atom == nil:
		r.add(at.key("ask_producer"), "needs a stream with an atom source")
	case c.Payload == nil && !c.AskProducer && !r.isExcused(at.key("ask_producer")):
		r.add(at.key("payload"), `is missing; give a jq expression ("." keeps the payload as it is) or ask_producer: true`)
	}
}

func (a *Atom) validate(r *report, at place) {
	r.url(at.key("url"), a.URL, "http", "https")
	r.notBelow(at.key("poll"), a.Poll, time.Millisecond)
	r.oneOf(at.key("from"), a.From, FromStart, FromEnd)
	a.validateLayout(r, at)
	r.overEvent(at.key("fetch"), a.Fetch)
	if a.Notify != "" {
		r.url(at.key("notify"), a.Notify, "http", "https", "ws", "wss")
	}
	for i, origin := range a.AllowOrigins {
		r.origin(at.key("allow_origins").index(i), origin)
	}
	r.headers(at.key("headers"), a.Headers)
	a.Auth.validate(r, at.key("auth"))
	for name := range a.Headers {
		if strings.EqualFold(name, "Authorization") && a.Auth != (Auth{}) {
			r.add(at.key("headers").key(name), "conflicts with auth; keep one of them")
		}
	}
	if a.TLS.Cert != "" || a.TLS.Key != "" {
		r.required(at.key("tls").key("cert"), a.TLS.Cert)
		r.required(at.key("tls").key("key"), a.TLS.Key)
	}
	r.between(at.key("prefetch"), a.Prefetch, 0, 256)
	r.notBelow(at.key("timeout"), a.Timeout, time.Millisecond)
	if a.MaxPageSize < 1<<10 {
		r.add(at.key("max_page_size"), "must be at least 1KiB; a number without a unit counts bytes")
	}
}

// validateLayout checks the keys that replace detection.
func (a *Atom) validateLayout(r *report, at place) {
	if a.Dialect != "" {
		r.oneOf(at.key("dialect"), a.Dialect, Dialects...)
	}
	if a.Order != "" {
		r.oneOf(at.key("order"), a.Order, NewestFirst, OldestFirst)
	}
	if a.Identity != "" {
		r.oneOf(at.key("identity"), a.Identity, IdentityID, IdentityIDUpdated)
	}
	if a.Older != "" && a.Newer != "" {
		r.add(at.key("newer"), "conflicts with older; newer is only for feeds that have no link to older pages")
	}
}

func (a *Auth) validate(r *report, at place) {
	var kinds []string
	if basic := at.key("basic"); a.Basic != nil {
		kinds = append(kinds, "basic")
		// Some services take a token as the name and others as the password, with the other empty.
		if a.Basic.Password == "" {
			r.required(basic.key("username"), a.Basic.Username)
		}
		if strings.Contains(a.Basic.Username, ":") {
			r.add(basic.key("username"), "cannot hold a colon; the password has a key of its own")
		}
	}
	if a.Bearer != "" {
		kinds = append(kinds, "bearer")
		r.headerValue(at.key("bearer"), a.Bearer)
	}
	if oauth2 := at.key("oauth2"); a.OAuth2 != nil {
		kinds = append(kinds, "oauth2")
		r.url(oauth2.key("token_url"), a.OAuth2.TokenURL, "http", "https")
		r.required(oauth2.key("client_id"), a.OAuth2.ClientID)
	}
	if len(kinds) > 1 {
		r.add(at, "holds %s; keep one of them", strings.Join(kinds, " and "))
	}
}
