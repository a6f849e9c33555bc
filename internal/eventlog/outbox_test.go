package eventlog_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/eventlog"
)

func TestPublishedEventsReachTheLogAsTheyWereGiven(t *testing.T) {
	t.Parallel()
	p := newPublishing(t)
	id := p.connect().text(`processord.publish('orders', 'paid', 'o-1', '{"amount": 12.10}', metadata => '{"by": "shop"}')`)
	longID := strings.Repeat("é", 300)
	ids, err := p.publish("orders",
		eventlog.NewEvent{Type: "noted", Aggregate: new(""), Payload: []byte(`{"z": "\u0000", "a": 1e3}`)},
		eventlog.NewEvent{ID: longID, Type: "empty"})
	if err != nil {
		t.Fatal(err)
	}
	p.startMover()
	p.settle()

	want := []event.Event{
		{ID: id, Type: "paid", Aggregate: new("o-1"), Payload: []byte(`{"amount":12.10}`), Metadata: []byte(`{"by":"shop"}`)},
		{ID: ids[0], Type: "noted", Aggregate: new(""), Payload: []byte(`{"z":"\u0000","a":1e3}`)},
		{ID: longID, Type: "empty"},
	}
	got := p.Events(p.writer.Stream)
	if len(got) != len(want) || p.Info("orders").Position != 3 {
		t.Fatalf("the log has %d events, up to position %d", len(got), p.Info("orders").Position)
	}
	for i, e := range got {
		w := want[i]
		w.Stream, w.Position, w.Time, w.ContentType = "orders", int64(i+1), e.Time, "application/json"
		if a, b := string(e.AppendJSON(nil)), string(w.AppendJSON(nil)); a != b {
			t.Errorf("got  %s\nwant %s", a, b)
		}
		if e.Identity != event.NewIdentity("orders", e.ID) || e.Number != int64(i+1) {
			t.Errorf("event %d has identity %x and number %d", i, e.Identity, e.Number)
		}
	}
}

func TestAnIDEntersAStreamOnce(t *testing.T) {
	t.Parallel()
	p := newPublishing(t)
	p.startMover()
	for _, events := range [][]eventlog.NewEvent{
		{{ID: "a", Type: "first"}, {ID: "a", Type: "same batch"}},
		{{ID: "a", Type: "later batch"}},
		{{ID: "b", Type: "second"}},
	} {
		if _, err := p.publish("orders", events...); err != nil {
			t.Fatal(err)
		}
		p.settle()
	}
	if got, info := p.types(), p.Info("orders"); !slices.Equal(got, []string{"first", "second"}) || info.Position != 2 || info.Number != 2 {
		t.Errorf("the log has %q, position %d and number %d", got, info.Position, info.Number)
	}
}

// deepest is nested as deeply as encoding/json allows.
var deepest = `{"a":` + strings.Repeat("[", 9999) + strings.Repeat("]", 9999) + "}"

func TestBadCallsFailInSQL(t *testing.T) {
	t.Parallel()
	p := newPublishing(t)
	p.Writer(&config.Stream{Name: "feed", Atom: &config.Atom{}})
	app := p.connect()
	for arguments, want := range map[string]string{
		`'nowhere', 't', NULL, '{}'`:                             `unknown stream "nowhere"`,
		`NULL, 't', NULL, '{}'`:                                  "unknown stream NULL",
		`'feed', 't', NULL, '{}'`:                                "stream feed is read from its atom source",
		`'orders', NULL, NULL, '{}'`:                             "no type",
		`'orders', '', NULL, '{}'`:                               "no type",
		`'orders', 't', NULL, '{}', '[]'`:                        "must be a JSON object",
		`'orders', 't', NULL, to_jsonb(repeat('x', 4194302))`:    "with 4194305 bytes",
		`'orders', 't', repeat('x', 4194304), NULL::jsonb, NULL`: "with 4194305 bytes",
	} {
		if _, err := app.Exec(t.Context(), "SELECT processord.publish("+arguments+")"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("publish(%s): got %v, want %q", arguments, err, want)
		}
	}
	if _, err := app.Exec(t.Context(), `SELECT processord.publish('orders', 't', NULL, NULL, $1::text::jsonb)`, deepest); !strings.HasPrefix(database.Code(err), "54") {
		t.Errorf("deep metadata: got %v", err)
	}
	app.run(`SELECT processord.publish('orders', 't', repeat('x', $1), NULL)`, eventlog.MaxEventSize-1)
}

func TestBadCallsFailInGoAndPublishNothing(t *testing.T) {
	t.Parallel()
	p := newPublishing(t)
	p.Writer(&config.Stream{Name: "queue", AMQP: &config.AMQPSource{}})
	good := eventlog.NewEvent{Type: "t"}
	for stream, want := range map[string]error{"nowhere": eventlog.ErrUnknownStream, "\x00": eventlog.ErrUnknownStream, "queue": eventlog.ErrHasSource} {
		for _, events := range [][]eventlog.NewEvent{nil, {good}} {
			if _, err := p.publish(stream, events...); !errors.Is(err, want) {
				t.Errorf("%d events to %q: got %v, want %v", len(events), stream, err, want)
			}
		}
	}
	for i, bad := range []eventlog.NewEvent{
		{},
		{Type: "a\x00"},
		{Type: "t", Aggregate: new("\xff")},
		{Type: "t", ID: strings.Repeat("x", 1025)},
		{Type: "t", Payload: []byte(`{"a":`)},
		{Type: "t", Payload: []byte("\"\xff\"")},
		{Type: "t", Metadata: []byte(` [] `)},
		{Type: "t", Metadata: []byte(deepest)},
		{Type: "t", Aggregate: new(strings.Repeat("x", eventlog.MaxEventSize))},
	} {
		if _, err := p.publish("orders", good, bad); !errors.Is(err, eventlog.ErrInvalidEvent) || !strings.HasPrefix(err.Error(), "event 2 of 2: ") {
			t.Errorf("case %d: got %v", i, err)
		}
	}
	if n := p.connect().text(`SELECT count(*) FROM processord.outbox`); n != "0" {
		t.Errorf("the outbox has %s rows", n)
	}
}

func TestRemovingAStreamEmptiesItsOutboxOnly(t *testing.T) {
	t.Parallel()
	p := newPublishing(t)
	p.Writer(config.NewStream("other"))
	app := p.connect()
	app.publish("removed")
	app.run(`SELECT processord.publish('other', 'kept', NULL, NULL)`)
	p.Do(func(ctx context.Context, c *database.Conn) error {
		_, err := eventlog.Remove(ctx, c, p.writer.Stream)
		return err
	})
	if left := app.text(`SELECT array_agg(type) FROM processord.outbox`); left != "{kept}" {
		t.Errorf("the outbox holds %s", left)
	}
}
