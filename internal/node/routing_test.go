package node_test

import "testing"

func TestExpressionThatNeverEndsFailsItsEventAlone(t *testing.T) {
	endlessOn20 := func(otherwise string) string {
		return `'if .payload.seq == 20 then until(false; .) else ` + otherwise + ` end'`
	}
	for name, f := range map[string]file{
		"type":      {stream: keys{"type": endlessOn20(".type")}, p: keys{}},
		"aggregate": {stream: keys{"aggregate": endlessOn20(".payload.account")}, p: keys{}},
		"key":       {p: keys{"sequencing": "{key: " + endlessOn20(".payload.account") + "}"}},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			f.p["on_error"], f.p["retry"], f.p["segments"] = "dead-letter", "{attempts: 1}", "1"
			w.start("a", f)
			w.publish(25)
			w.expectSeen(span(1, 25, 20))
			w.expectLetters("look for an endless loop", 20)
		})
	}
}
