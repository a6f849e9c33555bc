package config

import (
	"errors"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v4"

	"github.com/processord/processord/internal/expr"
)

// scalar returns the value's text with its variables filled in. The text counts,
// not the type that YAML sees in it: a password of 007 stays 007.
func (v value) scalar(what string) (text string, ok bool) {
	if !v.given() {
		return "", false
	}
	if !v.is(yaml.ScalarNode) {
		v.expected(what)
		return "", false
	}
	return v.expand(v.node.Value)
}

// expand fills in variables. What they hold is text, never YAML or further variables.
func (v value) expand(template string) (text string, ok bool) {
	ok = true
	text = variable.ReplaceAllStringFunc(template, func(reference string) string {
		at := v.spots[v.at]
		at.template = template
		v.spots[v.at] = at
		name := reference[len("${") : len(reference)-len("}")]
		content, set := v.options.LookupEnv(name)
		if !set {
			ok = false
			before, _, _ := strings.Cut(template, reference)
			v.addAt(v.lineWithin(v.at, 1+strings.Count(before, "\n")), v.at, "the environment variable "+name+" is not set")
		}
		return content
	})
	return text, ok
}

// lineWithin returns the file's line for a line of the text at p, counted from 1.
func (s source) lineWithin(p place, line int) int {
	if s.spots[p].block {
		return s.lineOf(p) + line
	}
	return s.lineOf(p)
}

// text reads text exactly as it is.
func (v value) text(dst *string) {
	if text, ok := v.scalar("text"); ok {
		*dst = text
	}
}

// word reads text that cannot be empty, without the white space around it. A
// variable that was filled from a file often ends in a line break.
func (v value) word(dst *string) {
	text, ok := v.scalar("text")
	switch text = strings.TrimSpace(text); {
	case !ok:
	case text != "":
		*dst = text
	case v.spots[v.at].template != "":
		v.fail("is empty, because %s is", variablesIn(v.node.Value))
	default:
		v.fail("is empty")
	}
}

// convert reads a value that parse understands, and that what describes.
func convert[T any](v value, dst *T, what string, parse func(string) (T, bool)) {
	text, ok := v.scalar(what)
	if !ok {
		return
	}
	text = strings.TrimSpace(text)
	if parsed, ok := parse(text); ok {
		*dst = parsed
	} else {
		v.fail("expected %s, found %s", what, v.quote(v.at, text))
	}
}

func (v value) number(dst *int) {
	convert(v, dst, "a whole number", func(text string) (int, bool) {
		// Programs that write JSON may spell 2 as 2.0. But 2.000 may mean two thousand.
		n, err := strconv.Atoi(strings.ReplaceAll(strings.TrimSuffix(text, ".0"), "_", ""))
		return n, err == nil
	})
}

func (v value) flag(dst *bool) { convert(v, dst, "true or false", parseFlag) }

func (v value) duration(dst *time.Duration) {
	convert(v, dst, "a duration with its unit, such as 500ms, 10s, 5m, 2h or 30d", parseDuration)
}

func (v value) size(dst *int64) { convert(v, dst, "a size such as 512KiB or 64MiB", parseSize) }

// asFlag returns the value if it is true or false, for keys that take those besides other things.
func (v value) asFlag() (on, ok bool) {
	if !v.is(yaml.ScalarNode) {
		return false, false
	}
	text, _ := v.expand(v.node.Value)
	return parseFlag(strings.TrimSpace(text))
}

// jq reads an expression.
func (v value) jq(dst **expr.Expr) {
	if v.is(yaml.MappingNode) || v.is(yaml.SequenceNode) {
		v.fail("expected a jq expression as text; put single quotes around one that starts with { or [")
		return
	}
	text, ok := v.scalar("a jq expression")
	if !ok {
		return
	}
	x, err := expr.Compile(text)
	switch template := v.spots[v.at].template; {
	case err == nil:
		*dst = x
	case template != "": // the error may quote the variable's content
		v.fail("not valid jq once %s is filled in; text needs double quotes within the expression", variablesIn(template))
	case errors.Is(err, expr.ErrUndefined):
		v.fail(`not valid jq: %v; a path starts with a dot (.payload.id), and fixed text needs both kinds of quotes ('"text"')`, err)
	default:
		v.fail("not valid jq: %v", err)
	}
}

// jqOrNull is jq for keys where null is a result worth asking for.
func (v value) jqOrNull(dst **expr.Expr) {
	if v.node != nil && !v.given() {
		*dst = expr.MustCompile("null")
		return
	}
	v.jq(dst)
}
