package config

import (
	"go.yaml.in/yaml/v4"

	"github.com/processord/processord/internal/expr"
)

func readProcessor(name string, v value) *Processor {
	p := NewProcessor(name)
	v.fields(func(m *mapping) {
		m.get("streams").texts(&p.Streams)
		m.get("segments").number(&p.Segments)
		readSequencing(m.get("sequencing"), &p.Sequencing)
		convert(m.get("from"), &p.From, "start, end or a time with its zone, such as 2026-01-08T10:15:00Z", parseStart)
		m.get("batch_size").number(&p.BatchSize)
		m.get("timeout").duration(&p.Timeout)
		m.get("concurrency").number(&p.Concurrency)
		m.get("on_error").word(&p.OnError)
		m.get("retry").fields(func(m *mapping) { readRetry(m, &p.Retry) })
		m.get("max_dead_letters").number(&p.MaxDeadLetters)
		m.get("setup").text(&p.Setup)
		m.get("on_reset").text(&p.OnReset)
		for _, item := range m.get("handlers").items() {
			p.Handlers = append(p.Handlers, readHandler(item))
		}
	})
	return p
}

func readSequencing(v value, s *Sequencing) {
	s.Stated = v.given()
	if !v.is(yaml.MappingNode) {
		v.word(&s.Policy)
		return
	}
	s.Policy = ByKey
	v.fields(func(m *mapping) { m.get("key").jqOrNull(&s.Key) })
}

// readRetry moves the default of one end of the backoff out of the way of the other.
func readRetry(m *mapping, r *Retry) {
	m.get("attempts").number(&r.Attempts)
	first, longest := m.get("backoff"), m.get("max_backoff")
	first.duration(&r.Backoff)
	longest.duration(&r.MaxBackoff)
	switch {
	case !longest.given():
		r.MaxBackoff = max(r.MaxBackoff, r.Backoff)
	case !first.given() && r.MaxBackoff > 0:
		r.Backoff = min(r.Backoff, r.MaxBackoff)
	}
}

func readHandler(v value) Handler {
	h := Handler{Line: v.lineOf(v.at)}
	v.fields(func(m *mapping) {
		m.get("sql").text(&h.SQL)
		h.Publish = readPublish(m.get("publish"))
		h.Webhook = readWebhook(m.get("webhook"))
		h.AMQP = readAMQPTarget(m.get("amqp"))
		m.get("name").word(&h.Name)
		types := m.get("types")
		if types.texts(&h.Types); types.is(yaml.SequenceNode) && len(h.Types) == 0 {
			types.fail("the list is empty; leave the key out to handle every type")
		}
		m.get("when").jq(&h.When)
		h.Replay = h.Action() == "sql"
		m.get("replay").flag(&h.Replay)
		h.Params = readParams(m.get("params"))
	})
	return h
}

// readParams keeps the name of a parameter whose expression is wrong, so that
// its uses are not reported as well.
func readParams(v value) (params map[string]*expr.Expr) {
	v.each(func(name string, v value) {
		if params == nil {
			params = map[string]*expr.Expr{}
		}
		var x *expr.Expr
		v.jqOrNull(&x)
		params[name] = x
	})
	return params
}

func readPublish(v value) *Publish {
	if !v.given() {
		return nil
	}
	p := &Publish{}
	v.fields(func(m *mapping) {
		m.get("stream").word(&p.Stream)
		m.get("type").jq(&p.Type)
		m.get("aggregate").jqOrNull(&p.Aggregate)
		m.get("payload").jqOrNull(&p.Payload)
	})
	return p
}

func readWebhook(v value) *Webhook {
	if !v.given() {
		return nil
	}
	w := &Webhook{}
	v.fields(func(m *mapping) {
		m.get("url").word(&w.URL)
		w.Headers = readHeaders(m.get("headers"))
		m.get("body").jq(&w.Body)
		m.get("secret").word(&w.Secret)
	})
	return w
}

func readAMQPTarget(v value) *AMQPTarget {
	if !v.given() {
		return nil
	}
	a := &AMQPTarget{}
	v.fields(func(m *mapping) {
		m.get("url").word(&a.URL)
		m.get("exchange").text(&a.Exchange)
		m.get("routing_key").jq(&a.RoutingKey)
	})
	return a
}
