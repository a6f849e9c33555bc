package compat

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/processord/processord/internal/atomsource/atom"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/expr"
)

func TestIdentitiesAndDigestsNeverChange(t *testing.T) {
	t.Parallel()
	entry := atom.Entry{
		Updated: time.Date(2026, 1, 2, 3, 4, 5, 6000, time.UTC), Title: "title", Summary: "summary",
		Categories: []string{"a", "b"}, ContentType: "application/json", ContentSrc: "https://example.com/1",
	}
	entry.Content.JSON = []byte(`{"n":1}`)
	for want, got := range map[string]string{
		"611b315967abe148d1e8ef8b9909a1e8":              fmt.Sprintf("%x", [16]byte(event.NewIdentity("payments", "urn:payment:1"))),
		"aa528f513a7e300d985e794eac6cedcb":              fmt.Sprintf("%x", [16]byte(event.NewIdentity("payments", strings.Repeat("é", 100), ""))),
		"urn:uuid:611b3159-67ab-8148-91e8-ef8b9909a1e8": eventlog.DerivedID(event.NewIdentity("payments", "urn:payment:1")),
		"-2095373977275850333":                          fmt.Sprint(entry.Digest()),
	} {
		if got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

// The spelling is gojq's, and stands in processors' fingerprints. Under another one, a
// node would take an unchanged configuration for one with new keys.
func TestTheSpellingOfExpressionsNeverChanges(t *testing.T) {
	t.Parallel()
	for source, want := range map[string]string{
		`.payload.a//.id`:                                                `.payload.a // .id`,
		`.payload["a b"]."c"[0][1:2][]?`:                                 `.payload["a b"]."c"[0][1:2][]?`,
		`[.type,.payload.n+1.50*-2%3]|join("/")`:                         `[.type, .payload.n + 1.50 * -2 % 3] | join("/")`,
		`{a:.id,"b":null,(.type):true,id}`:                               `{ a: .id, "b": null, (.type): true, id }`,
		`"\(.type)-\u00e9\n"`:                                            `"\(.type)-é\n"`,
		`@base64 "x\(.id)"|@text`:                                        `@base64 "x\(.id)" | @text`,
		`if .a==1 and .b!=2 then .c elif .d<3 or .e then .f else .. end`: `if .a == 1 and .b != 2 then .c elif .d < 3 or .e then .f else .. end`,
		`try(.id|tonumber)catch 0`:                                       `try (.id | tonumber) catch 0`,
		`.payload as {a:$a,b:[$b]}|$a+$b`:                                `.payload as {a: $a, b: [$b]} | $a + $b`,
		`reduce .payload[] as $x(0;.+$x)`:                                `reduce .payload[] as $x (0; . + $x)`,
		`foreach .payload[] as $x(0;.+$x;.)`:                             `foreach .payload[] as $x (0; . + $x; .)`,
		`def f(g;$n):g|.[$n];f(.payload;0)`:                              `def f(g; $n): g | .[$n]; f(.payload; 0)`,
		`label $out|.a|=1|break $out`:                                    `label $out | .a |= 1 | break $out`,
	} {
		if got := expr.MustCompile(source).Canonical(); got != want {
			t.Errorf("%s is spelled %s, want %s", source, got, want)
		}
	}
}
