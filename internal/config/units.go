package config

import (
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var (
	quantity = regexp.MustCompile(`^([0-9]+(?:\.[0-9]+)?|\.[0-9]+) *([\pL]*) *`)

	durationUnits = map[string]time.Duration{
		"ns": time.Nanosecond, "us": time.Microsecond, "µs": time.Microsecond, "ms": time.Millisecond,
		"s": time.Second, "m": time.Minute, "h": time.Hour, "d": 24 * time.Hour, "w": 7 * 24 * time.Hour,
	}
	sizeUnits = map[string]int64{
		"": 1, "b": 1, "kb": 1e3, "mb": 1e6, "gb": 1e9,
		"kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30, "ki": 1 << 10, "mi": 1 << 20, "gi": 1 << 30,
	}
)

// parseDuration reads Go's durations, and days and weeks besides. Units are in
// lower case only, since 1M may well mean a month.
func parseDuration(text string) (time.Duration, bool) {
	if text == "0" {
		return 0, true
	}
	return sumQuantities(text, durationUnits)
}

func parseSize(text string) (int64, bool) {
	if len(quantity.FindString(text)) != len(text) {
		return 0, false
	}
	return sumQuantities(strings.ToLower(text), sizeUnits)
}

// sumQuantities adds up one or more numbers, each followed by its unit.
func sumQuantities[T ~int64](text string, units map[string]T) (T, bool) {
	var sum float64
	for {
		match := quantity.FindStringSubmatch(text)
		if match == nil {
			return 0, false
		}
		n, err := strconv.ParseFloat(match[1], 64)
		unit, known := units[match[2]]
		if sum += n * float64(unit); err != nil || !known || sum >= math.MaxInt64 {
			return 0, false
		}
		if text = text[len(match[0]):]; text == "" {
			return T(math.Round(sum)), true
		}
	}
}

func parseFlag(text string) (on, ok bool) {
	switch strings.ToLower(text) {
	case "true", "yes", "on":
		return true, true
	case "false", "no", "off":
		return false, true
	default:
		return false, false
	}
}

// parseStart reads start, end or an RFC 3339 time. A time without a zone is
// refused: nodes in different zones would not agree on it.
func parseStart(text string) (Start, bool) {
	if text == FromStart || text == FromEnd {
		return Start{At: text}, true
	}
	// The shorter zones are how date(1) and Postgres print them.
	for _, zone := range []string{"Z07:00", "Z0700", "Z07"} {
		if t, err := time.Parse("2006-01-02T15:04:05"+zone, strings.Replace(strings.ToUpper(text), " ", "T", 1)); err == nil {
			return Start{At: FromTime, Time: t.UTC()}, true
		}
	}
	return Start{}, false
}
