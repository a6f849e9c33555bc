package handlers_test

import (
	"strings"
	"testing"
	"time"

	"github.com/processord/processord/internal/event"
)

func TestSQLEventsHoldWhatTheParametersDo(t *testing.T) {
	t.Parallel()
	f := newSQLFixture(t, `
		CREATE TABLE single (n serial, position bigint, id text, stream text, type text, aggregate text,
			time timestamptz, payload jsonb, metadata jsonb, replay boolean, note text);
		CREATE TABLE batched AS SELECT * FROM single`)
	odd := sqlEvent(`{"note": "a\u0000\"{,}\\", "n": 0.10}`)
	odd.Replay, odd.ID, odd.Position = true, "NULL", 1<<40
	bare := &event.Event{Time: time.Date(1969, 7, 20, 20, 17, 0, 1000, time.UTC)}
	f.mustRun(sqlAction(t, `
		INSERT INTO batched SELECT row_number() OVER (), * FROM @events;
		INSERT INTO single VALUES (DEFAULT, @position, @id, @stream, @type, @aggregate, @time, @payload, @metadata, @replay, @note)`,
		"note", ".payload.note"), sqlEvent(`{"note": ""}`), odd, bare)
	f.expect("SELECT * FROM batched ORDER BY n", f.query("SELECT * FROM single ORDER BY n"))
	f.expect("SELECT aggregate, note FROM batched ORDER BY n", "acc-17|, acc-17|a\uFFFD\"{,}\\, NULL|NULL")
}

func TestSQLEventsStandWhereASubqueryCan(t *testing.T) {
	t.Parallel()
	f := newSQLFixture(t, "CREATE TABLE o (t text)")
	for query, want := range map[string]string{
		"SELECT count(*) FROM @events": "2",
		"SELECT sum((payload->>'amount')::numeric) FROM @events e GROUP BY aggregate":   "3.5",
		"SELECT sum(events.netAmount::numeric) FROM @events WHERE type = 'paid'":        "3.5",
		"SELECT max(a.id || b.netamount) FROM @events a JOIN @events AS b USING (time)": "urn:e:12",
		"WITH e AS (SELECT * FROM @events) SELECT max(position) FROM e":                 "42",
		"SELECT min(to_jsonb(e)->>'stream') FROM @events e":                             "payments",
		"SELECT min(second) FROM @events e (first, second)":                             "urn:e:1",
		"SELECT 'some' WHERE EXISTS @events":                                            "some",
	} {
		action := sqlAction(t, "INSERT INTO o "+query, "netAmount", ".payload.amount")
		if action.Each != nil {
			t.Errorf("%s: runs for each event", query)
		}
		if err := f.run(action, sqlEvent(`{"amount": 1.5}`), sqlEvent(`{"amount": 2}`)); err != nil {
			t.Errorf("%s: %v", query, err)
		} else if got := f.query("DELETE FROM o RETURNING t"); got != want {
			t.Errorf("%s: got %s, want %s", query, got, want)
		}
	}
}

func TestSQLEventsSendOnlyTheColumnsUsed(t *testing.T) {
	t.Parallel()
	f := newSQLFixture(t, "CREATE TABLE o (a text, b text, sent text)")
	f.mustRun(sqlAction(t, "INSERT INTO o SELECT aggregate, amount, current_query() FROM @events e",
		"amount", ".payload.amount", "unused", `error("evaluated")`), sqlEvent(`{"amount": 7}`))
	f.expect("SELECT a, b FROM o", "acc-17|7")
	if sent := f.query("SELECT sent FROM o"); strings.Count(sent, "$") != 2 {
		t.Errorf("want two parameters in %s", sent)
	}
}
