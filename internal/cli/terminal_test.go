package cli

import (
	"encoding/json"
	"testing"
)

func TestLineSpellsOutWhatWouldSteerATerminal(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]string{
		`Zoë "日本" C:\x`:         `Zoë "日本" C:\x`,
		"a\tb\r\nc":             `a\tb\r\nc`,
		"\x1b]0;title\a":        `\x1b]0;title\a`,
		"\u009b2J\x7f":          `\u009b2J\x7f`,
		"\u202eabc\u2066\u2028": `\u202eabc\u2066\u2028`,
		"\xff\x9b\ufffd":        `\xff\x9b` + "\ufffd",
	} {
		if got := Line(text); got != want {
			t.Errorf("Line(%q) = %q, want %q", text, got, want)
		}
	}
}

func TestLinesKeepsOnlyLineBreaks(t *testing.T) {
	t.Parallel()
	if got, want := Lines("a\r\n\tb\rc\n"), "a\n    b\\rc\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestJSONIsMadeSafeAndMeansTheSame(t *testing.T) {
	t.Parallel()
	const text = "é\u009b\u202e\x7f"
	safe := JSON(`"` + text + "\"\n")
	if want := `"é\u009b\u202e\u007f"` + "\n"; safe != want {
		t.Errorf("got %q, want %q", safe, want)
	}
	var decoded string
	if err := json.Unmarshal([]byte(safe), &decoded); err != nil || decoded != text {
		t.Errorf("it decodes to %q, %v", decoded, err)
	}
}
