// Package sagas owns saga instances: which of them an event reaches, and their state,
// associations and deadlines, in Postgres or, for tests, in memory.
package sagas

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/eventlog"
)

const (
	// maxState matches the limit on an event.
	maxState    = eventlog.MaxEventSize
	longestName = 200
)

// Saga is a definition without its type parameter.
type Saga struct {
	Name  string
	Steps []Step
}

// Step handles the events of one type, or else the deadlines of one name.
type Step struct {
	Type, Key, Deadline string
	Starts, Ends        bool
	// Value returns what the event is associated with under Key, or "" for nothing.
	Value func(*event.Event) (string, error)
	// Run changes the instance. For a deadline, the event only stands for it.
	Run func(ctx context.Context, tx pgx.Tx, i *Instance, e *event.Event) error
}

// Label names the step to operators, and stands for it in the ids of what it publishes.
func (s *Step) Label() string {
	if s.Deadline != "" {
		return "deadline " + s.Deadline
	}
	return s.Type + " by " + s.Key
}

// Check returns the definition's mistakes.
func (s *Saga) Check() error {
	var mistakes []error
	for i, step := range s.Steps {
		switch {
		case step.Run == nil:
			mistakes = append(mistakes, fmt.Errorf("handler %d has no function", i+1))
		case step.Deadline == "" && (step.Type == "" || step.Key == "" || step.Value == nil):
			mistakes = append(mistakes, fmt.Errorf("handler %d needs an event type, an association key and its function, or a deadline's name", i+1))
		case len(step.Deadline) > longestName || database.Text(step.Deadline) != step.Deadline:
			mistakes = append(mistakes, fmt.Errorf("handler %d: a deadline's name is text of at most %d bytes", i+1, longestName))
		case slices.ContainsFunc(s.Steps[:i], func(other Step) bool { return other.Label() == step.Label() }):
			mistakes = append(mistakes, fmt.Errorf("it has two handlers for %s", step.Label()))
		}
	}
	if !slices.ContainsFunc(s.Steps, func(step Step) bool { return step.Starts }) {
		mistakes = append(mistakes, errors.New("it has no handler that starts an instance; add one with saga.StartOn"))
	}
	return errors.Join(mistakes...)
}

func (s *Saga) deadline(name string) (*Step, error) {
	for i := range s.Steps {
		if name != "" && s.Steps[i].Deadline == name {
			return &s.Steps[i], nil
		}
	}
	return nil, fmt.Errorf("the saga has no handler for the deadline %q; add one with saga.OnDeadline", name)
}

// association is part of the storage format.
func (s *Saga) association(key, value string) event.Identity {
	return event.NewIdentity(s.Name, "association", key, value)
}

// idOf returns the id of the instance that an association starts. Whether that exists is
// known to the one segment that holds the id, so no two segments have to agree on a start.
func idOf(association event.Identity) string { return eventlog.DerivedID(association) }

// Instance is one instance as a step finds it, and what the step changes.
type Instance struct {
	ID string
	// State is JSON, or nil in a new instance.
	State []byte
	// Now is the database's time.
	Now   time.Time
	Ended bool

	saga *Saga
	// row stands for the instance in tables. It is zero until the instance has been saved.
	row int64
	// associations holds true for those to add, and deadlines the zero time for those to remove.
	associations map[event.Identity]bool
	deadlines    map[string]time.Time
}

func (s *Saga) instance(row int64, id string, state []byte, now time.Time) *Instance {
	return &Instance{ID: id, State: state, Now: now, saga: s, row: row,
		associations: map[event.Identity]bool{}, deadlines: map[string]time.Time{}}
}

// Associate adds or removes an association.
func (i *Instance) Associate(key, value string, associated bool) {
	i.associations[i.saga.association(key, value)] = associated
}

// Schedule sets a deadline, or removes it if due is the zero time.
func (i *Instance) Schedule(name string, due time.Time) { i.deadlines[name] = due }

// run takes a step, and checks what it leaves.
func (i *Instance) run(ctx context.Context, tx pgx.Tx, step *Step, e *event.Event) error {
	if err := step.Run(ctx, tx, i, e); err != nil {
		return err
	}
	if i.Ended = i.Ended || step.Ends; len(i.State) > maxState && !i.Ended {
		return fmt.Errorf("the state has %d bytes where the limit is 4 MiB; keep the data in a table", len(i.State))
	}
	for name := range i.deadlines {
		if _, err := i.saga.deadline(name); err != nil {
			return err
		}
	}
	return nil
}

func (i *Instance) clone() *Instance {
	c := *i
	c.associations, c.deadlines = maps.Clone(i.associations), maps.Clone(i.deadlines)
	return &c
}
