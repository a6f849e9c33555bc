package inspect

import (
	"context"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/processord/processord/internal/atomsource/atom"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/expr"
)

const (
	mostCandidates = 300
	deepestField   = 4
)

// candidate is an expression that picks a named value out of events.
type candidate struct {
	jq string
	// words are those of the value's name, in lower case: "customer id".
	words string
	depth int

	// found counts the events that have a value, and distinct their values.
	found, distinct int
	example         string
	// fails is true if the expression fails on some event.
	fails bool
}

var (
	plainName = regexp.MustCompile(`^[A-Za-z_][A-Za-z0-9_]*$`)
	word      = regexp.MustCompile(`[A-Z]?[a-z]+|[A-Z]+`)
	// labelled finds the names in a title such as "Paid entityId: 17".
	labelled = regexp.MustCompile(`([A-Za-z]\w{1,40})(: *|=)[^\s,;/]`)
	tagged   = regexp.MustCompile(`^(\w{1,40})[:=][^/]`)
	// numberAt is a title such as "3@account-17".
	numberAt = regexp.MustCompile(`^\d+@.`)
)

type candidates []candidate

func (cs *candidates) add(jq, name string, depth int) {
	if len(*cs) < mostCandidates && !slices.ContainsFunc(*cs, func(c candidate) bool { return c.jq == jq }) {
		*cs = append(*cs, candidate{jq: jq, words: strings.ToLower(strings.Join(word.FindAllString(name, -1), " ")), depth: depth})
	}
}

// candidatesIn looks in the payload's fields, the categories and the title.
func candidatesIn(events []*event.Event) (cs candidates) {
	for _, e := range events {
		cs.addFields(".payload", gjson.ParseBytes(e.Payload), 1)
		for _, term := range gjson.GetBytes(e.Metadata, "categories").Array() {
			if m := tagged.FindStringSubmatch(term.Str); m != nil {
				prefix := strconv.Quote(term.Str[:len(m[1])+1])
				cs.add("first(.metadata.categories[]? | select(startswith("+prefix+")) | ltrimstr("+prefix+"))", m[1], 1)
			}
		}
		title := gjson.GetBytes(e.Metadata, "title").Str
		for _, m := range labelled.FindAllStringSubmatch(title, 8) {
			cs.add(`.metadata.title // "" | capture("\\b`+m[1]+m[2][:1]+` *(?<value>[^ ,;]+)").value`, m[1], 1)
		}
		if numberAt.MatchString(title) {
			cs.add(`.metadata.title // "" | capture("^[0-9]+@(?<value>.+)").value`, "stream", 1)
		}
	}
	return cs
}

func (cs *candidates) addFields(path string, object gjson.Result, depth int) {
	if !object.IsObject() || depth > deepestField {
		return
	}
	for key, value := range object.ForEach {
		step := "." + key.Str
		if !plainName.MatchString(key.Str) {
			// Escaped, a dollar sign cannot name an environment variable.
			step = "." + strings.ReplaceAll(string(event.AppendString(nil, key.Str)), "$", `\u0024`)
		}
		if value.Type == gjson.String || value.Type == gjson.Number {
			cs.add(path+step, key.Str, depth)
		}
		cs.addFields(path+step, value, depth+1)
	}
}

// measure runs the expression as a node would.
func (c *candidate) measure(ctx context.Context, events []*event.Event) {
	x, err := expr.Compile(c.jq)
	if c.fails = err != nil; c.fails {
		return
	}
	keys := map[string]bool{}
	for _, e := range events {
		value, err := x.Eval(ctx, e)
		if c.fails = c.fails || err != nil; err == nil && !value.IsNull() && value.Text() != "" {
			c.found, c.example, keys[value.Key()] = c.found+1, string(value.JSON()), true
		}
	}
	c.distinct = len(keys)
}

// living leaves out tombstones, which have no payload.
func living(events []*event.Event) []*event.Event {
	return slices.DeleteFunc(slices.Clone(events), func(e *event.Event) bool { return e.Type == atom.DeletedType })
}
