package paging

import (
	"fmt"
	"strconv"
	"strings"
)

// Counter predicts the addresses of archive pages that are numbered.
type Counter struct {
	prefix, suffix string
	value, step    int64
	width          int
}

// NewCounter returns the counter that stands at the second of two successive
// addresses, if they differ only in one number and that number falls. A rising one
// counts from the head, so its pages shift while they are fetched.
func NewCounter(first, second string) (Counter, bool) {
	start := 0
	for start < min(len(first), len(second)) && first[start] == second[start] {
		start++
	}
	prefix := strings.TrimRight(first[:start], digits)
	a, suffix := splitNumber(first[len(prefix):])
	b, rest := splitNumber(second[len(prefix):])
	from, errFrom := strconv.ParseInt(a, 10, 64)
	to, errTo := strconv.ParseInt(b, 10, 64)
	inPath := strings.Count(prefix, "/") >= len("///")
	if errFrom != nil || errTo != nil || rest != suffix || to >= from || !inPath {
		return Counter{}, false
	}
	c := Counter{prefix: prefix, suffix: suffix, value: to, step: from - to}
	if len(b) > 1 && b[0] == '0' {
		c.width = len(b)
	}
	return c, true
}

const digits = "0123456789"

func splitNumber(s string) (number, rest string) {
	rest = strings.TrimLeft(s, digits)
	return s[:len(s)-len(rest)], rest
}

// Next returns the following address, unless its number would be negative.
func (c *Counter) Next() (string, bool) {
	if c.step == 0 || c.value < c.step {
		return "", false
	}
	c.value -= c.step
	return fmt.Sprintf("%s%0*d%s", c.prefix, c.width, c.value, c.suffix), true
}
