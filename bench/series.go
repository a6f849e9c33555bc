package main

import (
	"math"
	"slices"
)

// A series holds one figure from each repeat.
type series []float64

// quantile interpolates between the two nearest values.
func (s series) quantile(q float64) float64 {
	sorted := slices.Sorted(slices.Values(s))
	index, part := math.Modf(q * float64(len(s)-1))
	below, above := sorted[int(index)], sorted[min(int(index)+1, len(s)-1)]
	return below + part*(above-below)
}

func (s series) median() float64 { return s.quantile(0.5) }

// over divides repeat by repeat.
func (s series) over(divisors series) (ratios series) {
	for i, value := range s {
		ratios = append(ratios, value/divisors[i])
	}
	return ratios
}

// addRate appends the rate at which count things were done.
func (s *series) addRate(count int, seconds float64) { *s = append(*s, float64(count)/seconds) }
