package handlers_test

import (
	"context"
	"slices"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/eventlog/logtest"
	"github.com/processord/processord/internal/expr"
	"github.com/processord/processord/internal/handlers"
)

func newPublishLog(t *testing.T) *logtest.Fixture {
	f := logtest.New(t)
	f.Writer(config.NewStream("public"))
	return f
}

func publishCause(id string) event.Event {
	return event.Event{
		Stream: "private", Position: 7, ID: id, Identity: event.NewIdentity("private", id), Type: "paid", Aggregate: new("o-1"),
		Payload: []byte(`{"amount":12.10,"card":"secret","order":42}`), Metadata: []byte(`{"user":"secret"}`),
	}
}

// published runs the handler, and returns a column of the row that it adds to the outbox.
func published(t *testing.T, f *logtest.Fixture, processor string, index int, h config.Handler, cause event.Event, column string) (string, error) {
	t.Helper()
	action, err := handlers.NewPublish(f.DB, processor, index, &h)
	if err != nil {
		t.Fatal(err)
	}
	pipeline, err := f.DB.Work.Pipeline(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	defer pipeline.Close()
	if err := action.Each(t.Context(), &handlers.Tx{Pipeline: pipeline}, &cause); err != nil {
		return "", err
	}
	if err := pipeline.Commit(t.Context()); err != nil {
		return "", err
	}
	var value string
	f.Do(func(ctx context.Context, c *database.Conn) (err error) {
		value, err = pgx.CollectExactlyOneRow(c.Query(ctx, `DELETE FROM processord.outbox RETURNING `+column), pgx.RowTo[string])
		return err
	})
	return value, nil
}

func TestPublishCopiesWhatItIsNotToldToChange(t *testing.T) {
	t.Parallel()
	f, x := newPublishLog(t), expr.MustCompile
	first, later, bare := publishCause("e-1"), publishCause("e-2"), event.Event{ID: "e-3", Aggregate: new("")}
	later.Metadata = []byte(`{"correlation_id": "e-0", "causation_id": "e-1"}`)
	for _, c := range []struct {
		publish config.Publish
		cause   event.Event
		want    string
	}{
		{config.Publish{}, first, `paid|o-1|{"amount":12.10,"card":"secret","order":42}|{"correlation_id":"e-1","causation_id":"e-1"}`},
		{
			config.Publish{Type: x(`.type + ".v2"`), Aggregate: x(".payload.order"), Payload: x(".payload.amount")},
			later, `paid.v2|42|12.10|{"correlation_id":"e-0","causation_id":"e-2"}`,
		},
		{config.Publish{Aggregate: x("null"), Payload: x("null")}, first, `paid|NULL|NULL|{"correlation_id":"e-1","causation_id":"e-1"}`},
		{config.Publish{}, bare, `||NULL|{"correlation_id":"e-3","causation_id":"e-3"}`},
	} {
		c.publish.Stream = "public"
		got, err := published(t, f, "p", 0, config.Handler{Publish: &c.publish}, c.cause, `array_to_string(ARRAY[type, aggregate, payload, metadata], '|', 'NULL')`)
		if got != c.want || err != nil {
			t.Errorf("got  %s, %v\nwant %s", got, err, c.want)
		}
	}
}

func TestPublishedIDsFollowProcessorHandlerAndCauseButNoPosition(t *testing.T) {
	t.Parallel()
	f := newPublishLog(t)
	id := func(processor string, index int, name string, cause event.Event) string {
		id, err := published(t, f, processor, index, config.Handler{Name: name, Publish: &config.Publish{Stream: "public"}}, cause, "id")
		if err != nil {
			t.Fatal(err)
		}
		return id
	}
	cause, moved, changed := publishCause("e-1"), publishCause("e-1"), publishCause("e-1")
	moved.Position, changed.Identity = 99, event.NewIdentity("private", "e-1", "later")
	if id("p", 0, "", cause) != id("p", 0, "", moved) || id("p", 0, "copy", cause) != id("p", 3, "copy", cause) {
		t.Error("an id changed with the event's position, or with the place of a named handler")
	}
	ids := []string{id("p", 0, "", cause), id("q", 0, "", cause), id("p", 1, "", cause), id("p", 0, "0", cause), id("p", 0, "", changed)}
	if slices.Sort(ids); len(slices.Compact(ids)) != 5 {
		t.Errorf("ids repeat: %q", ids)
	}
}

func TestPublishFailsAnEventThatCannotBePublished(t *testing.T) {
	t.Parallel()
	f, x := newPublishLog(t), expr.MustCompile
	good, broken := publishCause("e-1"), publishCause("e-2")
	broken.PayloadError = "cut off"
	for _, c := range []struct {
		publish config.Publish
		cause   event.Event
		want    string
	}{
		{config.Publish{Stream: "public", Type: x(".payload.missing")}, good, "publish.type gave null"},
		{config.Publish{Stream: "public", Aggregate: x(`"a\u0000"`)}, good, "without NUL"},
		{config.Publish{Stream: "public", Payload: x(`error("no")`)}, good, "publish.payload"},
		{config.Publish{Stream: "public", Payload: x(`"x" * 5000000`)}, good, "too large"},
		{config.Publish{Stream: "public"}, broken, "cut off"},
		{config.Publish{Stream: "gone"}, good, `unknown stream "gone"`},
	} {
		if _, err := published(t, f, "p", 0, config.Handler{Publish: &c.publish}, c.cause, "id"); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}
