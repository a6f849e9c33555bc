package config

import (
	"strconv"
	"strings"
)

// hint ends a message about a word that is not among known: with the one that
// was probably meant, or else with all of them.
func hint(word string, known []string) string {
	const mostListed = 20
	if meant := closest(word, known); meant != "" {
		return "; did you mean " + strconv.Quote(meant) + "?"
	}
	if len(known) == 0 || len(known) > mostListed {
		return ""
	}
	return "; expected " + either(known)
}

// either lists words as "a, b or c".
func either(words []string) string {
	last := len(words) - 1
	if last == 0 {
		return words[0]
	}
	return strings.Join(words[:last], ", ") + " or " + words[last]
}

var separators = strings.NewReplacer("_", "", "-", "", " ", "")

// closest returns the known word that word is most likely a misspelling of, or "".
func closest(word string, known []string) (meant string) {
	const longest = 200
	word = separators.Replace(strings.ToLower(word))
	if word == "" || len(word) > longest {
		return ""
	}
	best := 1 + max(1, min(len(word)/3, 3))
	for _, candidate := range known {
		plain := separators.Replace(strings.ToLower(candidate))
		d := distance(word, plain)
		if min(len(word), len(plain)) >= 4 && (strings.HasPrefix(word, plain) || strings.HasPrefix(plain, word)) {
			d = min(d, 1)
		}
		if d < best && d < len(word) {
			meant, best = candidate, d
		}
	}
	return meant
}

// distance counts the insertions, deletions, replacements and swaps of
// neighbours that turn a into b.
func distance(a, b string) int {
	d := make([][]int, len(a)+1)
	for i := range d {
		d[i] = make([]int, len(b)+1)
		for j := range d[i] {
			switch {
			case i == 0 || j == 0:
				d[i][j] = i + j
			case a[i-1] == b[j-1]:
				d[i][j] = d[i-1][j-1]
			default:
				d[i][j] = 1 + min(d[i-1][j], d[i][j-1], d[i-1][j-1])
				if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
					d[i][j] = min(d[i][j], 1+d[i-2][j-2])
				}
			}
		}
	}
	return d[len(a)][len(b)]
}
