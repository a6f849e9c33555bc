package atom_test

import (
	"strings"
	"testing"
	"time"
)

func TestLooseDatesAreReadInUTC(t *testing.T) {
	t.Parallel()
	for want, texts := range map[string][]string{
		"2026-01-08T10:15:00Z": {
			"2026-01-08T10:15:00Z", "\n 2026-01-08t10:15:00z ", "2026-01-08T12:15:00+0200", "2026-01-08T05:15:00-05",
			"2026-01-08T15:45:00 +05:30", "2026-01-08T10:15:00", "2026-01-08 10:15:00", "2026-01-08T10:15Z", "20260108T101500Z",
			"20260108T121500+0200", "2026-01-08 11:15:00 +0100", "2026-01-08T11:15:00+01:00[Europe/Paris]", "2026/01/08 10:15:00 UTC",
			"2026-01-08 11:15:00 (CET)", "Thu, 08 Jan 2026 10:15:00 GMT", "Thursday, 8 January 2026 05:15:00 EST",
			"Thu, 08 Jan 2026 11:15:00 +0100", "Thu Jan  8 11:15:00 CET 2026", "Thu Jan 08 2026 11:15:00 GMT+0100 (Central European)",
		},
		"2026-01-08T10:15:00.25Z": {"2026-01-08T10:15:00.2500000Z", "2026-01-08T12:15:00.250+0200", "2026-01-08 10:15:00,25"},
		"2026-01-08T00:00:00Z":    {"2026-01-08", "2026-01-08Z", "8 Jan 2026"},
		"2017-01-01T00:00:00Z":    {"2016-12-31T23:59:60Z"},
	} {
		for _, text := range texts {
			equal(t, text, eventOf(t, "<updated>"+text+"</updated>").Time.Format(time.RFC3339Nano), want)
		}
	}
}

func TestADateThatCouldBeMisreadIsKeptAsText(t *testing.T) {
	t.Parallel()
	for _, text := range []string{
		"01/02/2026", "yesterday", "2026-02-30T00:00:00Z", "2026-01-08 10:15:00 IST", "2026-01-08 10:15 PM",
		"2026-01-08T10:15:00[Europe/Paris]", "9999-12-31T23:59:59-10:00",
	} {
		e := eventOf(t, "<updated>"+text+"</updated>")
		if !e.Time.Equal(readAt) || !strings.Contains(string(e.Metadata), `"unreadable_time":"`+text) {
			t.Errorf("%s: got %s with %s", text, e.Time, e.Metadata)
		}
	}
}

func TestTheTimeFallsBackToPublishedAndThenToTheReading(t *testing.T) {
	t.Parallel()
	equal(t, "published", eventOf(t, `<updated/><published>2026-01-08T00:00:00Z</published>`).Time.Year(), 2026)
	equal(t, "neither", eventOf(t, ``).Time, readAt)
}
