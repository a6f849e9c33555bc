package view

import (
	"context"
	"fmt"
	"slices"

	"github.com/processord/processord/internal/event"
)

// cast turns one type into another.
type cast struct {
	from, to string
	// convert replaces the content of e, which still has the type from.
	convert func(ctx context.Context, e *event.Event) error
	// asks is true if the result does not depend on the content before.
	asks bool
}

// chain is the casts to run, in order. It is never empty.
type chain []*cast

func (c chain) target() string { return c[len(c)-1].to }

// then leaves out the casts whose result next would throw away.
func (c chain) then(next *cast) chain {
	if next.asks {
		return chain{next}
	}
	return append(slices.Clip(c), next)
}

// Cast returns e itself if its type is wanted, else a copy cast to a wanted type,
// or nil if no chain of casts leads to one. The shortest chain is taken, and of
// equally short ones that whose casts were given first.
//
// A cast may need the database, so the caller must hold no connection. A producer
// that cannot be asked gives a *handlers.Error with the verdict Unavailable.
func (s *Stream) Cast(ctx context.Context, e *event.Event, wants func(string) bool) (*event.Event, error) {
	if wants(e.Type) {
		return e, nil
	}
	casts := s.chain(e.Type, wants)
	if casts == nil {
		return nil, nil // An event that nobody wants is no failure.
	}
	result := *e
	for _, c := range casts {
		if err := c.convert(ctx, &result); err != nil {
			return nil, fmt.Errorf("streams.%s.casts: from %q to %q: %w", s.name, c.from, c.to, err)
		}
		result.Type = c.to
	}
	return &result, nil
}

// Reaches reports whether the type is wanted, or can be cast to one that is.
func (s *Stream) Reaches(eventType string, wants func(string) bool) bool {
	return wants(eventType) || s.chain(eventType, wants) != nil
}

func (s *Stream) chain(from string, wants func(string) bool) chain {
	for _, c := range s.chains[from] {
		if wants(c.target()) {
			return c
		}
	}
	return nil
}

// add replaces an earlier cast between the same two types.
func (s *Stream) add(c *cast) {
	if i := slices.IndexFunc(s.casts, func(other *cast) bool { return other.from == c.from && other.to == c.to }); i >= 0 {
		s.casts[i] = c
	} else {
		s.casts = append(s.casts, c)
	}
	leaving := map[string][]*cast{}
	for _, c := range s.casts {
		leaving[c.from] = append(leaving[c.from], c)
	}
	s.chains = make(map[string][]chain, len(leaving))
	for from := range leaving {
		s.chains[from] = chainsFrom(from, leaving)
	}
}

// chainsFrom searches breadth first.
func chainsFrom(from string, leaving map[string][]*cast) []chain {
	var found []chain
	reached := map[string]bool{from: true}
	extend := func(base chain, at string) {
		for _, next := range leaving[at] {
			if !reached[next.to] {
				reached[next.to] = true
				found = append(found, base.then(next))
			}
		}
	}
	extend(nil, from)
	for i := 0; i < len(found); i++ {
		extend(found[i], found[i].target())
	}
	return found
}
