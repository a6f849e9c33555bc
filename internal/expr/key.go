package expr

import (
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/processord/processord/internal/event"
)

// maxPadding is how many zeros a key spells out before it keeps an exponent.
const maxPadding = 400

// Key returns the text by which values are compared as sequencing keys: 42, 42.0
// and "42" give one key, and the order of an object's members does not matter.
// Keys are hashed to segments, so the result is part of the storage format.
func (v Value) Key() string {
	if c := v.first(); c == '-' || '0' <= c && c <= '9' {
		return canonicalNumber(string(v.raw))
	}
	if v.isContainer() {
		// Only nesting beyond the decoder's limit fails, and is a key as it stands.
		if decoded, err := v.decode(); err == nil {
			return string(appendCanonical(nil, decoded))
		}
	}
	return v.Text()
}

func appendCanonical(dst []byte, v any) []byte {
	switch v := v.(type) {
	case map[string]any:
		dst = append(dst, '{')
		for i, name := range slices.Sorted(maps.Keys(v)) {
			dst = append(event.AppendString(appendComma(dst, i), name), ':')
			dst = appendCanonical(dst, v[name])
		}
		return append(dst, '}')
	case []any:
		dst = append(dst, '[')
		for i, item := range v {
			dst = appendCanonical(appendComma(dst, i), item)
		}
		return append(dst, ']')
	case json.Number:
		return append(dst, canonicalNumber(v.String())...)
	case string:
		return event.AppendString(dst, v)
	case bool:
		return strconv.AppendBool(dst, v)
	default:
		return append(dst, "null"...)
	}
}

func appendComma(dst []byte, i int) []byte {
	if i > 0 {
		return append(dst, ',')
	}
	return dst
}

// canonicalNumber spells a JSON number as a plain decimal without needless
// zeros. It works on the digits, so no precision is lost.
func canonicalNumber(number string) string {
	if !strings.ContainsAny(number, ".eE") && number != "-0" {
		return number
	}
	unsigned := strings.TrimPrefix(number, "-")
	mantissa, power, hasPower := strings.Cut(strings.ToLower(unsigned), "e")
	whole, fraction, _ := strings.Cut(mantissa, ".")
	padded := strings.TrimLeft(whole+fraction, "0")
	digits := strings.TrimRight(padded, "0")
	if digits == "" {
		return "0"
	}
	exponent := len(padded) - len(digits) - len(fraction)
	if hasPower {
		n, err := strconv.ParseInt(power, 10, 32)
		if err != nil {
			return number
		}
		exponent += int(n)
	}
	return number[:len(number)-len(unsigned)] + decimal(digits, exponent)
}

// decimal spells digits times ten to the exponent.
func decimal(digits string, exponent int) string {
	switch point := len(digits) + exponent; {
	case exponent > maxPadding || point < -maxPadding:
		return digits + "e" + strconv.Itoa(exponent)
	case exponent >= 0:
		return digits + strings.Repeat("0", exponent)
	case point > 0:
		return digits[:point] + "." + digits[point:]
	default:
		return "0." + strings.Repeat("0", -point) + digits
	}
}
