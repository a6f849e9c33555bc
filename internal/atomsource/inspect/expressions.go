package inspect

import (
	"bytes"
	"cmp"
	"context"
	"regexp"
	"slices"

	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/expr"
)

// fewEvents is how many it takes before values that never repeat mean anything.
const fewEvents = 10

// What a value's name says about it.
var (
	namesAggregate = regexp.MustCompile(`^(aggregate|entity|subject|stream|resource|rid|partition)( (id|identifier|key|uuid))?$`)
	namesThing     = regexp.MustCompile(`\b(id|identifier|uuid|guid|key|ref|account|customer|order|user|patient|tenant|tid|device|sku)$`)
	namesOther     = regexp.MustCompile(`\b(event|message|correlation|causation|trace|request|type|kind|status|state|version|seq|sequence|` +
		`amount|total|price|quantity|count|currency|time|timestamp|date|at|description)( id)?$`)
	namesType = regexp.MustCompile(`^(event )?(type|kind)$|^event( name)?$`)
)

// likelihood is 0 for what is surely no aggregate, and above 1 if the name suggests one.
func (c *candidate) likelihood(events int) int {
	repeats := c.distinct < c.found
	switch {
	case 2*c.found < events || namesOther.MatchString(c.words):
		return 0
	case namesAggregate.MatchString(c.words):
		return 4
	case namesThing.MatchString(c.words) && repeats && (c.distinct > 1 || events < fewEvents):
		return 3
	case namesThing.MatchString(c.words) && c.words != "id" && c.distinct > 1:
		return 2
	case namesThing.MatchString(c.words) || repeats && c.distinct > 1:
		return 1
	}
	return 0
}

// findAggregates proposes an expression only if it works on every event and its
// values are seen to repeat: a wrong one costs order, and none only speed.
func (in *inspection) findAggregates(ctx context.Context) {
	events := living(in.events)
	if slices.ContainsFunc(events, func(e *event.Event) bool { return e.Aggregate != nil }) {
		return // The producer names them.
	}
	var found candidates
	if in.settings.ByUpdated {
		found.add(".id", "entity", 0)
	}
	found = append(found, candidatesIn(events)...)
	for i := range found {
		found[i].measure(ctx, events)
	}
	n := len(events)
	found = slices.DeleteFunc(found, func(c candidate) bool { return c.likelihood(n) == 0 })
	slices.SortStableFunc(found, func(a, b candidate) int {
		return cmp.Or(b.likelihood(n)-a.likelihood(n), b.found-a.found, a.depth-b.depth)
	})
	in.aggregates = found[:min(len(found), 3)]
	if len(found) > 0 && found[0].likelihood(n) > 2 && found[0].found == n && !found[0].fails {
		in.proposal.Aggregate = found[0].jq
	}
}

// findType looks into the payload where the entries name no types: where they
// have none, or only titles that differ each time.
func (in *inspection) findType(ctx context.Context) {
	events := living(in.events)
	types := countTypes(events)
	untyped := len(types) == 1 && types[0].name == ""
	if !untyped && (len(types) < len(events) || len(events) < fewEvents) {
		return
	}
	found := slices.DeleteFunc(candidatesIn(events), func(c candidate) bool { return !namesType.MatchString(c.words) })
	if !slices.ContainsFunc(events, func(e *event.Event) bool { return !isXML(e) }) {
		found.add(".payload | objects | keys[0]", "", 0)
	}
	for _, c := range found {
		if c.measure(ctx, events); c.found == len(events) && !c.fails {
			in.proposal.Type = c.jq
			retype(ctx, expr.MustCompile(c.jq), events)
			return
		}
	}
}

func isXML(e *event.Event) bool {
	return bytes.HasPrefix(bytes.TrimSpace(e.Body), []byte("<")) && bytes.HasPrefix(e.Payload, []byte("{"))
}

func retype(ctx context.Context, x *expr.Expr, events []*event.Event) {
	for _, e := range events {
		if kind, err := x.Eval(ctx, e); err == nil {
			e.Type = kind.Text()
		}
	}
}

type typeCount struct {
	name   string
	events int
}

// countTypes lists the most frequent type first.
func countTypes(events []*event.Event) (types []typeCount) {
	counts := map[string]int{}
	for _, e := range events {
		counts[e.Type]++
	}
	for name, n := range counts {
		types = append(types, typeCount{name, n})
	}
	slices.SortFunc(types, func(a, b typeCount) int { return cmp.Or(b.events-a.events, cmp.Compare(a.name, b.name)) })
	return types
}
