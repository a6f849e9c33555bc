package handlers

import "sync"

// mostSilences bounds the events whose unanswered calls are remembered.
const mostSilences = 4096

// silences tells a receiver that hangs on one event from one that hangs on all.
// Events are numbered in the order of their first calls.
type silences struct {
	mu sync.Mutex
	// The last number given, and the highest of an answered event and of an unanswered one.
	last, answered, unanswered uint64
	// numbers holds those of the unanswered events, by idempotency key.
	numbers map[string]uint64
}

// number returns an event's number before a call.
func (s *silences) number(id string) uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	if n, ok := s.numbers[id]; ok {
		return n
	}
	s.last++
	return s.last
}

// answer notes that the receiver has taken or refused an event.
func (s *silences) answer(id string, n uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.numbers, id)
	s.answered = max(s.answered, n)
}

// timeOut notes a call that ran out of time. The event is at fault if the receiver
// has answered one that came after all those that it has left unanswered. Without
// that it may have frozen, and waiting loses nothing.
func (s *silences) timeOut(id string, n uint64) Verdict {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.numbers == nil || len(s.numbers) >= mostSilences {
		s.numbers = map[string]uint64{}
	}
	s.numbers[id], s.unanswered = n, max(s.unanswered, n)
	if s.answered > s.unanswered {
		return ByPolicy
	}
	return Unavailable
}
