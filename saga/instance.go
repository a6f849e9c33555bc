package saga

import (
	"time"

	"github.com/processord/processord/internal/sagas"
)

// Instance is one run of a saga, as a handler has it. Changes take effect if the handler returns nil.
type Instance[S any] struct {
	// ID derives from the saga's name and the association that started the instance.
	ID string
	// State starts as the zero S.
	State S

	inner *sagas.Instance
}

// Associate has later events with this value under this key reach the instance.
func (s *Instance[S]) Associate(key, value string) { s.inner.Associate(key, value, true) }

// Dissociate undoes Associate.
func (s *Instance[S]) Dissociate(key, value string) { s.inner.Associate(key, value, false) }

// End removes the instance, with its associations and deadlines.
func (s *Instance[S]) End() { s.inner.Ended = true }

// Now returns when the handler was called, by the clock that deadlines follow: the
// database's, or that of a test's fixture.
func (s *Instance[S]) Now() time.Time { return s.inner.Now }

// Schedule sets the deadline of that name to Now plus after, in place of an earlier one.
// The saga must have a handler for it, from [OnDeadline].
//
// A deadline survives restarts, and fires once, never early. It comes after the events that
// entered the log before it was due and before the others, however far behind the saga is.
// It waits while the saga is paused.
func (s *Instance[S]) Schedule(name string, after time.Duration) {
	s.inner.Schedule(name, s.inner.Now.Add(max(after, 0)))
}

// Cancel removes the deadline of that name, if it is set.
func (s *Instance[S]) Cancel(name string) { s.inner.Schedule(name, time.Time{}) }
