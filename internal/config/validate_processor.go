package config

import (
	"math"
	"slices"
	"strings"
	"time"

	"github.com/processord/processord/internal/segments"
)

var actions = []string{"sql", "publish", "webhook", "amqp"}

func (c *Config) validateProcessor(r *report, at place, p *Processor) {
	if len(p.Streams) == 0 {
		r.add(at.key("streams"), "the processor reads no stream; name at least one")
	}
	for i, name := range p.Streams {
		item := at.key("streams").index(i)
		if c.stream(r, item, name) != nil && slices.Contains(p.Streams[:i], name) {
			r.add(item, "the stream %s is listed twice", r.quote(item, name))
		}
	}
	p.Sequencing.validate(r, at.key("sequencing"))
	p.validateLimits(r, at)
	r.setupSQL(at.key("setup"), p.Setup)
	r.resetSQL(at.key("on_reset"), p.OnReset)
	for i := range p.Handlers {
		h, item := &p.Handlers[i], at.key("handlers").index(i)
		if h.Name != "" && slices.ContainsFunc(p.Handlers[:i], func(other Handler) bool { return other.Name == h.Name }) {
			r.add(item.key("name"), "an earlier handler of this processor has the same name")
		}
		h.validate(r, item)
		if h.Publish != nil {
			c.validatePublish(r, item.key("publish"), p, h)
		}
	}
}

// stream returns the stream that the value at a place names, if there is one.
func (c *Config) stream(r *report, at place, name string) *Stream {
	s := c.Streams[name]
	if s == nil && r.required(at, name) && !r.isExcused(streamsKey) {
		r.add(at, "unknown stream %s%s", r.quote(at, name), hint(name, sortedKeys(c.Streams)))
	}
	return s
}

func (s *Sequencing) validate(r *report, at place) {
	switch policies := []string{PerAggregate, Sequential, FullConcurrency}; {
	case s.Policy == ByKey && s.Key == nil:
		r.add(at.key("key"), "is missing; write sequencing: {key: <jq>}")
	case s.Policy == ByKey:
		r.stable(at.key("key"), s.Key)
	case !slices.Contains(policies, s.Policy):
		r.add(at, "unknown policy %s%s", r.quote(at, s.Policy), hint(s.Policy, append(policies, "{key: <jq>}")))
	}
}

func (p *Processor) validateLimits(r *report, at place) {
	r.between(at.key("segments"), p.Segments, 1, segments.Max)
	r.between(at.key("batch_size"), p.BatchSize, 1, 1_000_000)
	r.notBelow(at.key("timeout"), p.Timeout, time.Millisecond)
	r.between(at.key("concurrency"), p.Concurrency, 1, 10_000)
	r.oneOf(at.key("on_error"), p.OnError, OnErrorRetry, OnErrorDeadLetter, OnErrorSkip)
	r.between(at.key("max_dead_letters"), p.MaxDeadLetters, 1, math.MaxInt32)
	retry := at.key("retry")
	r.between(retry.key("attempts"), p.Retry.Attempts, 1, math.MaxInt32)
	r.notBelow(retry.key("backoff"), p.Retry.Backoff, time.Millisecond)
	if p.Retry.MaxBackoff < p.Retry.Backoff && !r.isExcused(retry.key("backoff")) {
		r.add(retry.key("max_backoff"), "must be at least backoff, which is %s", p.Retry.Backoff)
	}
}

func (h *Handler) validate(r *report, at place) {
	h.validateAction(r, at)
	for i, pattern := range h.Types {
		r.required(at.key("types").index(i), pattern)
	}
	r.overEvent(at.key("when"), h.When)
	if h.SQL != "" {
		r.params(at.key("params"), h)
		r.handlerSQL(at, h)
	} else if len(h.Params) > 0 && h.Action() != "sql" {
		r.add(at.key("params"), "only a sql handler has params")
	}
	if webhook := at.key("webhook"); h.Webhook != nil {
		r.url(webhook.key("url"), h.Webhook.URL, "http", "https")
		r.headers(webhook.key("headers"), h.Webhook.Headers)
		r.overEvent(webhook.key("body"), h.Webhook.Body)
	}
	if amqp := at.key("amqp"); h.AMQP != nil {
		r.url(amqp.key("url"), h.AMQP.URL, "amqp", "amqps")
		r.overEvent(amqp.key("routing_key"), h.AMQP.RoutingKey)
	}
}

func (h *Handler) validateAction(r *report, at place) {
	var given []string
	for i, set := range []bool{h.SQL != "", h.Publish != nil, h.Webhook != nil, h.AMQP != nil} {
		if set {
			given = append(given, actions[i])
		}
	}
	unread := slices.ContainsFunc(actions, func(action string) bool { return r.isExcused(at.key(action)) })
	switch {
	case len(given) > 1:
		r.add(at, `a handler has one action, and this has %s; start each with its own "- "`, strings.Join(given, " and "))
	case len(given) == 0 && !unread:
		r.add(at, "the handler has no action; give it %s", either(actions))
	}
}

func (c *Config) validatePublish(r *report, at place, p *Processor, h *Handler) {
	r.overEvent(at.key("type"), h.Publish.Type)
	r.overEvent(at.key("aggregate"), h.Publish.Aggregate)
	r.overEvent(at.key("payload"), h.Publish.Payload)
	at, name := at.key("stream"), h.Publish.Stream
	switch s := c.stream(r, at, name); {
	case s == nil:
	case s.HasSource():
		r.add(at, "the stream %s has a source, so nothing can be published to it; publish to a stream without atom or amqp", r.quote(at, name))
	case slices.Contains(p.Streams, name) && len(h.Types) == 0 && h.When == nil:
		r.add(at, "the handler would read its own events and publish them again without end; limit it with types or when")
	}
}
