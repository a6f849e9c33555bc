package expr

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/processord/processord/internal/event"
)

func paid(payload string) *event.Event {
	return &event.Event{
		Stream: "payments", Position: 42, ID: "urn:e:1", Type: "paid", Aggregate: new("acc-17"),
		Time: time.Date(2026, 1, 8, 10, 15, 0, 0, time.UTC), ContentType: "application/json",
		Payload: []byte(payload), Metadata: []byte(`{"title": "Paid"}`),
	}
}

func TestEvalSeesTheEventsDocumentWithNumbersExact(t *testing.T) {
	t.Parallel()
	e := paid(`{"amount": 12.10, "big": 123456789012345678901, "a b": [1, 2], "tag": "<é>"}`)
	for src, want := range map[string]string{
		".payload.amount":                    "12.10",
		"{amount: .payload.amount}":          `{"amount":12.10}`,
		".payload.big + 1":                   "123456789012345678902",
		`.payload["a b"]`:                    "[1,2]",
		".payload.no.such":                   "null",
		"empty":                              "null",
		`"\(.stream)/\(.position)"`:          `"payments/42"`,
		"[.time, .replay, .metadata.title]":  `["2026-01-08T10:15:00Z",false,"Paid"]`,
		"[.payload.tag]":                     `["<é>"]`,
		`select(.type == "paid") | .id`:      `"urn:e:1"`,
		`has("payload_error") or .aggregate`: "true",
	} {
		if v, err := MustCompile(src).Eval(t.Context(), e); err != nil || string(v.JSON()) != want {
			t.Errorf("%s: got %s and %v, want %s", src, v.JSON(), err, want)
		}
	}
}

func TestEvalFailsInFewWords(t *testing.T) {
	t.Parallel()
	e := paid(`{"n": 1, "long": "` + strings.Repeat("é", 1000) + `"}`)
	for src, want := range map[string]string{
		".payload.n.x":         "expected an object but got: number",
		".id, .type":           "more than one value",
		`.id, error("second")`: "second",
		"error(.payload.long)": "éé…",
		"def f: f; f":          "takes too long",
		"try last(repeat(1))":  "takes too long",
	} {
		_, err := MustCompile(src).Eval(t.Context(), e)
		if err == nil || !strings.Contains(err.Error(), want) || len(err.Error()) > 500 {
			t.Errorf("%s: got %v, want %q", src, err, want)
		}
	}
}

func TestEvalEndsWithItsContext(t *testing.T) {
	t.Parallel()
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := MustCompile("last(repeat(1))").Eval(ctx, paid("1")); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestAnUnusablePayloadIsNamedAsTheCause(t *testing.T) {
	t.Parallel()
	e := paid(`"{cut"`)
	e.PayloadError = "the JSON ends too early"
	if _, err := MustCompile(".payload.account").Eval(t.Context(), e); err == nil || !strings.Contains(err.Error(), e.PayloadError) {
		t.Errorf("got %v", err)
	}
	if v, err := MustCompile(".payload_error != null").Eval(t.Context(), e); err != nil || !v.Truthy() {
		t.Errorf("got %s and %v", v.JSON(), err)
	}
}

func TestCompileRefusesMistakesAndTheOutsideWorld(t *testing.T) {
	t.Parallel()
	for src, want := range map[string]string{
		" # nothing":         "empty",
		".a |":               "ends too early",
		".a ] .b":            "at character 4",
		"account":            "function not defined: account/0",
		"$ENV.HOME":          "cannot read the environment",
		"env.HOME":           "cannot read the environment",
		"input":              "input",
		`import "a" as a; .`: "cannot load module",
	} {
		if _, err := Compile(src); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", src, err, want)
		}
	}
}

func TestCanonicalIgnoresSpacingAndComments(t *testing.T) {
	t.Parallel()
	if got := MustCompile(" .payload.a//.id # why\n").Canonical(); got != ".payload.a // .id" {
		t.Errorf("got %q", got)
	}
}

func TestFieldsLeavesOutWhatCannotBeRead(t *testing.T) {
	t.Parallel()
	for src, want := range map[string]Fields{
		`.type == "paid"`:       FieldType,
		".payload | length":     FieldPayload,
		".payload[.id]":         FieldPayload | FieldID,
		`{id, t: "\(.time)"}`:   FieldID | FieldTime,
		".id as $i | .stream":   FieldID | FieldStream,
		"if .replay then 1 end": AllFields,
		"tojson":                AllFields,
	} {
		if got := MustCompile(src).Fields(); got != want {
			t.Errorf("%s: got %v, want %v", src, got.Names(), want.Names())
		}
	}
}

func TestLookupTellsNullFromMissing(t *testing.T) {
	t.Parallel()
	raw := []byte(` {"a": [ 10, {"b": null} ], "0": 1, "0": 2, "*": 3} `)
	for path, want := range map[string]string{
		"a 0": "10", "a 1 b": "null", "0": "2", "*": "3",
		"a 2": "", "a b": "", "a 0 0": "", "a 1 b c": "", "b": "",
	} {
		if v, found := Lookup(raw, strings.Fields(path)); found != (want != "") || found && v.Text() != want {
			t.Errorf("%s: got %s and %v, want %q", path, v.Text(), found, want)
		}
	}
}

// Keys are hashed to segments. A change here reorders the events of a running cluster.
func TestKeyTextsAreFixed(t *testing.T) {
	t.Parallel()
	for raw, want := range map[string]string{
		`42`: "42", `"42"`: "42", `42.0`: "42", `4.2e1`: "42", `4200E-2`: "42", `"42.0"`: "42.0",
		`-0`: "0", `-0.0e5`: "0", `-1.50`: "-1.5", `1e3`: "1000", `12e-4`: "0.0012", `0.10`: "0.1",
		`9007199254740993`: "9007199254740993", `10e999`: "1e1000", `1e-999`: "1e-999",
		`true`: "true", `null`: "null", `""`: "", `"\u00e9\n"`: "é\n", `"\ud83d\ude42"`: "🙂", `"\ud83dA"`: "\uFFFDA",
		`{"b": 1.0, "a": [null, "\u0041<", false]}`: `{"a":[null,"A<",false],"b":1}`,
	} {
		if got := FromJSON([]byte(raw)).Key(); got != want {
			t.Errorf("%s: got %q, want %q", raw, got, want)
		}
	}
}
