package processord

import (
	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/library"
)

// Sequencing is a policy that gives each event a key. Events with equal keys are handled
// in order. The zero Sequencing leaves the choice to the configuration.
type Sequencing struct{ inner *library.Sequencing }

// PerAggregate orders the events of each aggregate. Those without one share a key.
func PerAggregate() Sequencing { return Sequencing{&library.Sequencing{Policy: config.PerAggregate}} }

// Sequential orders all events.
func Sequential() Sequencing { return Sequencing{&library.Sequencing{Policy: config.Sequential}} }

// FullConcurrency orders no events.
func FullConcurrency() Sequencing {
	return Sequencing{&library.Sequencing{Policy: config.FullConcurrency}}
}

// ByKey orders the events for which key returns the same text. To let an event be handled
// in any order, return its ID. key sees every event that a handler takes, before any cast
// and without its Position and Replay, and must depend on nothing else.
//
// Stored tokens are only good for the keys that they were written under, and nodes cannot
// compare functions. So name stands for the function: change it, say from "customer" to
// "customer/2", whenever any event's key changes. The cluster then brings its segments
// level before it switches, and a rolling deploy loses and repeats nothing.
func ByKey[T any](name string, key func(e *Event[T]) (string, error)) Sequencing {
	s := &library.Sequencing{Name: name}
	if key != nil {
		s.Key = func(e *event.Event) (string, error) {
			decoded, err := decode[T](e)
			if err != nil {
				return "", err
			}
			return key(decoded)
		}
	}
	return Sequencing{s}
}
