package atom

import (
	"regexp"
	"strings"
	"time"
)

var (
	// The zone is split off first, so that any form of it goes with any layout.
	zoneSuffix = regexp.MustCompile(`(?:\d{2}:?\d{2}(?:[.,]\d+)?)( ?(?:Z|[A-Z]{2,4})?(?:[+-]\d{1,2}(?::?\d{2})?)?)$`)
	zoneOffset = regexp.MustCompile(`^(?:GMT|UTC|UT)?([+-])(\d{1,2}?):?(\d{2})?$`)
	zoneRegion = regexp.MustCompile(` ?(\[[^\]]*\]|\([^)]*\))$`)
	// Java and date(1) write "Jan 8 10:15:00 CET 2026".
	zoneBeforeYear = regexp.MustCompile(`^([A-Z]{3} \d+) ([\d:]+ \S+) (\d{4})$`)
	weekday        = regexp.MustCompile(`^(MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,? `)
)

var layouts = []string{
	"2006-1-2T15:04:05", "2006-1-2 15:04:05", "2006-1-2T15:04", "2006-1-2 15:04", "2006-1-2",
	"2006/1/2 15:04:05", "2006/1/2", "20060102T150405", "20060102",
	"2 Jan 2006 15:04:05", "2 Jan 2006 15:04", "2 January 2006 15:04:05", "2 Jan 06 15:04:05", "2 Jan 2006",
	"Jan 2 15:04:05 2006", "Jan 2 2006 15:04:05",
}

// zoneHours holds the names of RFC 822, and others that have only one meaning.
var zoneHours = map[string]int{
	"": 0, "Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3,
	"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
}

// parseTime reads RFC 3339 and the looser forms that cannot be misread. A time
// without a zone is in UTC.
func parseTime(text []byte) (time.Time, bool) {
	var t time.Time
	var scratch [48]byte
	if t.UnmarshalText(withColon(scratch[:0], text)) != nil {
		var ok bool
		if t, ok = parseLooseTime(text); !ok {
			return time.Time{}, false
		}
	}
	if t = t.UTC(); t.Year() < 1 || t.Year() > 9999 {
		return time.Time{}, false
	}
	return t, true
}

// withColon turns an offset such as +0200 into RFC 3339's +02:00. Producers that
// write it do so in every entry, and the loose forms are slow to try.
func withColon(buf, text []byte) []byte {
	n := len(text)
	if n < len("2006-01-02T15:04:05-0700") || text[n-5] != '+' && text[n-5] != '-' {
		return text
	}
	return append(append(buf, text[:n-2]...), ':', text[n-2], text[n-1])
}

func parseLooseTime(raw []byte) (time.Time, bool) {
	const longest = 100
	if len(raw) > longest {
		return time.Time{}, false
	}
	text := strings.ToUpper(strings.Join(strings.Fields(string(raw)), " "))
	region := zoneRegion.FindString(text)
	text = weekday.ReplaceAllString(strings.TrimSuffix(text, region), "")
	text, zone := cutZone(zoneBeforeYear.ReplaceAllString(text, "$1 $3 $2"))
	if zone == "" {
		// A region only comments on an offset. Alone, it must not pass for UTC.
		zone = strings.Trim(region, " []()")
	}
	offset, ok := parseZone(zone)
	if !ok {
		return time.Time{}, false
	}
	if before, leap := strings.CutSuffix(text, ":59:60"); leap {
		text, offset = before+":59:59", offset-time.Second
	}
	for _, layout := range layouts {
		if t, err := time.Parse(layout, text); err == nil {
			return t.Add(-offset), true
		}
	}
	return time.Time{}, false
}

func cutZone(text string) (rest, zone string) {
	match := zoneSuffix.FindStringSubmatch(text)
	if match == nil || !strings.ContainsAny(text, ":T") {
		return strings.TrimSuffix(text, "Z"), ""
	}
	return strings.TrimSuffix(text, match[1]), strings.TrimSpace(match[1])
}

func parseZone(zone string) (offset time.Duration, ok bool) {
	if hours, named := zoneHours[zone]; named {
		return time.Duration(hours) * time.Hour, true
	}
	match := zoneOffset.FindStringSubmatch(zone)
	if match == nil {
		return 0, false
	}
	offset, err := time.ParseDuration(match[1] + match[2] + "h0" + match[3] + "m")
	return offset, err == nil && offset.Abs() < 24*time.Hour
}
