package expr

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	"github.com/itchyny/gojq"
)

type generator struct{ *rand.Rand }

func (g generator) pick(choices ...string) string { return choices[g.IntN(len(choices))] }

// text returns a JSON string made of what a scanner might trip over.
func (g generator) text() string {
	var text string
	for range g.IntN(4) {
		text += g.pick("a", "é", " ", "}", "]", ",", ":", `\"`, `\\`, `\/`, `\n`, `\u0000`, `\u0041`, `\ud83d\ude42`, `\ud83d`, `\ude42`)
	}
	return `"` + text + `"`
}

func (g generator) name() string {
	return g.pick(`"a"`, `"a"`, `"b"`, `"\u0061"`, `""`, `"a.b"`, `"*"`, `"0"`, `"\ufffdA"`, `"\ud83d\u0041"`)
}

func (g generator) json(depth int) string {
	space := func() string { return g.pick("", "", " ", "\n\t") }
	kind := g.IntN(4 + 3*depth)
	if kind < 2 {
		return space() + g.pick("null", "true", "false", "0", "-1.50", "1E+2", "123456789012345678901") + space()
	}
	if kind < 4 {
		return space() + g.text() + space()
	}
	items := make([]string, g.IntN(5))
	for i := range items {
		if items[i] = g.json(depth - 1); kind > 4 {
			items[i] = space() + g.name() + space() + ":" + items[i]
		}
	}
	if kind == 4 {
		return "[" + strings.Join(items, ",") + space() + "]"
	}
	return space() + "{" + strings.Join(items, ",") + space() + "}"
}

func (g generator) path() string {
	path := g.pick(".payload", ".payload", ".payload", `."payload"`, ".metadata", ".id", ".aggregate", ".position", ".time", ".other")
	for range g.IntN(3) {
		path += g.pick(".a", ".b", "."+g.name(), "["+g.name()+"]")
	}
	return path
}

// expression combines paths in the ways that Fields must see through.
func (g generator) expression(depth int) string {
	if depth == 0 {
		return g.pick(g.path(), g.path(), ".type", ".replay", ".", "1", `"a"`, "{id}", `{"stream"}`, "keys", "empty")
	}
	form := g.pick("A | A", "A // A", "A == A", "[A, A]", "{a: A}", "{(A | tojson): A}", `"\(A)"`, `@json "\(A)"`, "A[A]", "A?", "[A[]?]", ".[A]",
		"A as $x | [$x, A]", "A as {a: $x} | $x", "A as {(A): $x} | $x", "if A then A else A end", "if A then A end",
		"if A then A elif A then A else A end", "try A catch 1", "select(A)", "reduce A as $x (A; A)", "def f: A; f", "A = A", "-A", ".id[A:A]")
	parts := strings.Split(form, "A")
	for i := range parts[1:] {
		parts[i] += "(" + g.expression(g.IntN(depth)) + ")"
	}
	return strings.Join(parts, "")
}

func decodeExactly(t *testing.T, raw []byte) (decoded any) {
	t.Helper()
	decoder := json.NewDecoder(bytes.NewReader(raw))
	decoder.UseNumber()
	if err := decoder.Decode(&decoded); err != nil {
		t.Fatalf("%s: %v", raw, err)
	}
	return decoded
}

// agree compares a result with that of plain gojq over the whole decoded document.
func agree(t *testing.T, src string, document []byte, got Value, gotErr error) {
	t.Helper()
	query, err := gojq.Parse(src)
	if err != nil {
		t.Fatal(err)
	}
	outputs := query.Run(decodeExactly(t, document))
	first, _ := outputs.Next()
	_, failed := first.(error)
	if !failed {
		_, failed = outputs.Next()
	}
	if failed != (gotErr != nil) {
		t.Fatalf("%s over %s: got the error %v where gojq gives %v", src, document, gotErr, first)
	}
	if failed {
		return
	}
	want, err := gojq.Marshal(first)
	if err != nil {
		t.Fatal(err)
	}
	text, isString := first.(string)
	if !reflect.DeepEqual(decodeExactly(t, got.JSON()), decodeExactly(t, want)) || got.Key() != FromJSON(want).Key() || isString && got.Text() != text {
		t.Fatalf("%s over %s: got %s with the key %q, want %s", src, document, got.JSON(), got.Key(), want)
	}
}

func TestPlainPathsAgreeWithGojq(t *testing.T) {
	t.Parallel()
	g := generator{rand.New(rand.NewPCG(1, 1))}
	for range 10_000 {
		e, x := paid(g.json(3)), MustCompile(g.path())
		if len(x.Path()) == 0 {
			t.Fatalf("%s is not taken for a plain path", x)
		}
		document := e.AppendJSON(nil)
		v, err := x.Eval(t.Context(), e)
		agree(t, x.String(), document, v, err)
		document = fmt.Appendf(nil, ` {"payload": %s} `, e.Payload)
		v, err = x.EvalJSON(t.Context(), document)
		agree(t, x.String(), document, v, err)
	}
}

func TestDecodingOnlySomeFieldsAgreesWithGojq(t *testing.T) {
	t.Parallel()
	g := generator{rand.New(rand.NewPCG(2, 2))}
	for range 5_000 {
		e, x := paid(g.json(2)), MustCompile(g.expression(3))
		v, err := x.Eval(t.Context(), e)
		agree(t, x.String(), e.AppendJSON(nil), v, err)
	}
}
