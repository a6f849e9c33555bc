package handlers

import (
	"errors"
	"time"
)

// Verdict overrides a processor's on_error for one failure.
type Verdict int

const (
	// ByPolicy leaves the failure to on_error.
	ByPolicy Verdict = iota
	// Unavailable is not the event's fault: it is retried for ever, and the attempt is not counted.
	Unavailable
	// Skip drops the event at once.
	Skip
	// DeadLetter parks the event at once.
	DeadLetter
	// Retry counts the attempt, waits exactly After, and tries again whatever on_error says.
	Retry
)

// Error is a handler's failure, with what should come of it.
type Error struct {
	Err     error
	Verdict Verdict
	// After, if not zero, is the least time to wait before the next attempt.
	After time.Duration
}

func (e *Error) Error() string { return e.Err.Error() }
func (e *Error) Unwrap() error { return e.Err }

// VerdictOf returns what the *Error behind err asks for, if there is one.
func VerdictOf(err error) (Verdict, time.Duration) {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Verdict, e.After
	}
	return ByPolicy, 0
}
