package processord

import (
	"errors"
	"time"

	"github.com/processord/processord/internal/handlers"
	"github.com/processord/processord/internal/txguard"
)

// ErrTransactionControl is what a handler gets, and fails with, if it tries to commit or
// roll back the transaction that it was given.
var ErrTransactionControl = txguard.ErrControl

// Failure is a failed attempt at an event.
type Failure struct {
	Processor string
	// Event is the event before any cast.
	Event *RawEvent
	// Attempts counts the failures so far, this one included.
	Attempts int
	// Err wraps the handler's error.
	Err error
}

// RetryAfter wraps an error so that the event is tried again after delay, whatever
// on_error says. Its segment waits meanwhile.
func RetryAfter(err error, delay time.Duration) error {
	return judged(err, handlers.Retry, max(delay, time.Millisecond))
}

// Skip wraps an error so that the event is logged and passed over at once. What any of the
// processor's handlers wrote for it is rolled back. In a saga it holds for one instance,
// and so it comes too late from a [BeforeCommit] function: there the event is retried.
func Skip(err error) error { return judged(err, handlers.Skip, 0) }

// DeadLetter wraps an error so that the event is parked at once, with the later events
// of its key behind it, until "processorctl dlq" deals with it. A saga has no dead
// letters, and retries instead.
func DeadLetter(err error) error { return judged(err, handlers.DeadLetter, 0) }

func judged(err error, verdict handlers.Verdict, after time.Duration) error {
	if err == nil {
		err = errors.New("the handler gave no reason")
	}
	return &handlers.Error{Err: err, Verdict: verdict, After: after}
}
