package serve

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
)

// maxWishes bounds the work that one header can ask for.
const maxWishes = 32

// wish is one item of an Accept header. An event's type need not be a media type,
// so the item is not held to that syntax.
type wish struct {
	pattern string
	quality float64
}

// wishes are in the order of preference.
type wishes []wish

func parseAccept(header string) (all wishes) {
	for _, item := range splitUnquoted(cmp.Or(strings.TrimSpace(header), "*/*"), ',') {
		w, parts := wish{quality: 1}, splitUnquoted(item, ';')
		for i, part := range parts {
			if value, ok := strings.CutPrefix(strings.ToLower(part), "q="); ok && i > 0 {
				if quality, err := strconv.ParseFloat(value, 64); err == nil {
					w.quality = quality
				}
				parts = slices.Delete(parts, i, i+1)
				break
			}
		}
		if w.pattern = normalType(strings.Join(parts, ";")); w.pattern != "" && len(all) < maxWishes {
			all = append(all, w)
		}
	}
	slices.SortStableFunc(all, func(a, b wish) int {
		return cmp.Or(cmp.Compare(b.quality, a.quality), cmp.Compare(b.precision(), a.precision()))
	})
	return all
}

// splitUnquoted splits outside double quotes, and trims the parts.
func splitUnquoted(text string, separator byte) (parts []string) {
	start, quoted := 0, false
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '"':
			quoted = !quoted
		case c == '\\' && quoted:
			i++
		case c == separator && !quoted:
			parts, start = append(parts, strings.TrimSpace(text[start:i])), i+1
		}
	}
	return append(parts, strings.TrimSpace(text[start:]))
}

// normalType drops what does not tell one version from another.
func normalType(text string) string {
	parts := splitUnquoted(strings.ToLower(text), ';')
	parts = slices.DeleteFunc(parts, func(part string) bool { return part == "" || strings.HasPrefix(part, "charset=") })
	return strings.ReplaceAll(strings.Join(parts, ";"), `"`, "")
}

func (w wish) precision() int {
	switch {
	case w.pattern == "*/*" || w.pattern == "*":
		return 0
	case strings.HasSuffix(w.pattern, "/*"):
		return 1
	}
	return 2 + strings.Count(w.pattern, ";")
}

func (w wish) matches(eventType string) bool {
	eventType = normalType(eventType)
	if w.precision() < 2 {
		return w.precision() == 0 || strings.HasPrefix(eventType, strings.TrimSuffix(w.pattern, "*"))
	}
	// The type may have more parameters than the wish names, and in any order.
	wanted, given := strings.Split(w.pattern, ";"), strings.Split(eventType, ";")
	return wanted[0] == given[0] && !slices.ContainsFunc(wanted[1:], func(parameter string) bool { return !slices.Contains(given[1:], parameter) })
}

// overrides reports whether a more precise wish than w speaks of the type, and so decides its rank.
func (all wishes) overrides(w wish, eventType string) bool {
	return slices.ContainsFunc(all, func(other wish) bool { return other.precision() > w.precision() && other.matches(eventType) })
}
