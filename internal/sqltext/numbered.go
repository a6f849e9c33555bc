package sqltext

import (
	"strconv"
	"unicode/utf8"
)

// Operands returns the numbers of the parameters ($1 is 1) that may belong to
// the operator or function at a position of sql: the one just before it, and
// those after it. The position counts characters from 1, as in errors of Postgres.
func Operands(sql string, position int) []int {
	offset := 0
	for ; position > 1 && offset < len(sql); position-- {
		_, size := utf8.DecodeRuneInString(sql[offset:])
		offset += size
	}
	tokens, _ := scan(sql)
	var numbers []int
	for i, t := range tokens {
		next := i + 1
		for next < len(tokens) && tokens[next].is(")") {
			next++
		}
		if t.kind != positional || t.start < offset && (next == len(tokens) || tokens[next].start != offset) {
			continue
		}
		if number, err := strconv.Atoi(t.text[1:]); err == nil {
			numbers = append(numbers, number)
		}
	}
	return numbers
}
