package view_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/expr"
	"github.com/processord/processord/internal/pgtest"
	"github.com/processord/processord/internal/view"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

func newView(t *testing.T, s *config.Stream, db *database.DB) *view.Stream {
	t.Helper()
	s.Name = "s"
	v, err := view.New(s, db)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(v.Close)
	return v
}

func wanting(types ...string) func(string) bool {
	return func(eventType string) bool { return slices.Contains(types, eventType) }
}

func jqCast(from, to, jq string) config.Cast {
	return config.Cast{From: from, To: to, Payload: expr.MustCompile(jq)}
}

func TestAggregateSeesTheNewTypeAndNullMeansNone(t *testing.T) {
	t.Parallel()
	v := newView(t, &config.Stream{Type: expr.MustCompile(".payload.kind"), Aggregate: expr.MustCompile(`.payload[.type]`)}, nil)
	for payload, want := range map[string]string{
		`{"kind":"paid","paid":12.10}`: `"type":"paid","aggregate":"12.10"`,
		`{"kind":"paid"}`:              `"type":"paid","aggregate":null`,
		`{"old":"a"}`:                  `"type":"old","aggregate":"a"`,
	} {
		e := &event.Event{Type: "old", Aggregate: new("stored"), Payload: []byte(payload)}
		if err := v.Apply(t.Context(), e); err != nil || !strings.Contains(string(e.AppendJSON(nil)), want) {
			t.Errorf("%s: got %s, %v; want %s", payload, e.AppendJSON(nil), err, want)
		}
	}
}

func TestFailingExpressionIsNamedByItsKey(t *testing.T) {
	t.Parallel()
	broken := expr.MustCompile(".id + 1")
	for key, s := range map[string]*config.Stream{"streams.s.type": {Type: broken}, "streams.s.aggregate": {Aggregate: broken}} {
		if err := newView(t, s, nil).Apply(t.Context(), &event.Event{}); err == nil || !strings.HasPrefix(err.Error(), key) {
			t.Errorf("got %v, want an error of %s", err, key)
		}
	}
}

func TestCastTakesTheShortestChainAndOfEqualOnesTheFirstWritten(t *testing.T) {
	t.Parallel()
	var casts []config.Cast
	for _, pair := range []string{"ab", "ba", "bc", "cd", "ax", "xd", "ay", "yd", "dc"} {
		casts = append(casts, jqCast(pair[:1], pair[1:], `. + "`+pair[1:]+`"`))
	}
	v := newView(t, &config.Stream{Casts: casts}, nil)
	for _, c := range []struct{ from, wanted, path string }{
		{"a", "a b", "a"}, {"a", "d", "axd"}, {"a", "c y", "ay"}, {"a", "y x", "ax"}, {"b", "y", "bay"},
		{"d", "c", "dc"}, {"d", "a", ""}, {"unknown", "a", ""},
	} {
		e, wants := &event.Event{Type: c.from, Payload: []byte(`"` + c.from + `"`)}, wanting(strings.Fields(c.wanted)...)
		got, err := v.Cast(t.Context(), e, wants)
		switch {
		case err != nil || (got != nil) != (c.path != "") || v.Reaches(c.from, wants) != (c.path != ""):
			t.Errorf("%+v: got %v, %v", c, got, err)
		case got == nil:
		case string(got.Payload) != `"`+c.path+`"` || !strings.HasSuffix(c.path, got.Type) || (got == e) != (c.path == c.from):
			t.Errorf("%+v: got %s of type %s", c, got.Payload, got.Type)
		case e.Type != c.from || string(e.Payload) != `"`+c.from+`"`:
			t.Errorf("%+v: the original was changed", c)
		}
	}
}

func TestCastKeepsLabelBytesAndPayloadConsistent(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ to, jq, contentType, bytes string }{
		{"v2+json", "{b: .a}", "v2+json", `{"b":"1"}`},
		{"v2+xml", "{b: .a}", "application/json", `{"b":"1"}`},
		{"Paid", "null", "application/json", ""},
		{"v2+xml", ".", "v2+xml", "<a>1</a>"},
		{"Paid", ".", "v1+xml", "<a>1</a>"},
	} {
		v := newView(t, &config.Stream{Casts: []config.Cast{jqCast("v1+xml", c.to, c.jq)}}, nil)
		e := &event.Event{Type: "v1+xml", ContentType: "v1+xml", Payload: []byte(`{"a":"1"}`), Body: []byte("<a>1</a>")}
		if got, err := v.Cast(t.Context(), e, wanting(c.to)); err != nil || got.ContentType != c.contentType || string(got.Bytes()) != c.bytes {
			t.Errorf("%+v: got %+v, %v", c, got, err)
		}
	}
}

func TestFailingCastIsNamedByItsTypes(t *testing.T) {
	t.Parallel()
	v := newView(t, &config.Stream{Casts: []config.Cast{jqCast("a", "b", ". + 1")}}, nil)
	for _, e := range []*event.Event{{Type: "a", Payload: []byte(`{}`)}, {Type: "a", PayloadError: "cut off"}} {
		if _, err := v.Cast(t.Context(), e, wanting("b")); err == nil || !strings.Contains(err.Error(), `from "a" to "b"`) {
			t.Errorf("got %v", err)
		}
	}
}

func TestFunctionsCastAmongExpressionsAndCannotHarmTheOriginal(t *testing.T) {
	t.Parallel()
	v := newView(t, &config.Stream{Casts: []config.Cast{jqCast("a", "b", "0"), jqCast("b", "c", ". + 1")}}, nil)
	v.AddCast("a", "b", func(_ context.Context, payload []byte) ([]byte, error) {
		payload[0] = '7'
		return payload, nil
	})
	e := &event.Event{Type: "a", Payload: []byte("1")}
	if got, err := v.Cast(t.Context(), e, wanting("c")); err != nil || string(got.Payload) != "8" || string(e.Payload) != "1" {
		t.Errorf("got %+v, %v, and the original is %s", got, err, e.Payload)
	}
	for want, fn := range map[string]func(context.Context, []byte) ([]byte, error){
		"refused":     func(context.Context, []byte) ([]byte, error) { return nil, errors.New("refused") },
		"not JSON":    func(context.Context, []byte) ([]byte, error) { return []byte("{"), nil },
		"panic: oops": func(context.Context, []byte) ([]byte, error) { panic("oops") },
	} {
		v.AddCast("a", "b", fn)
		if _, err := v.Cast(t.Context(), e, wanting("c")); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
