package sagas

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/handlers"
	"github.com/processord/processord/internal/library"
)

// mostFirings ends a test whose deadline schedules itself without letting time pass.
const mostFirings = 100_000

// Memory runs a saga without a database, on a clock of its own.
type Memory struct {
	Saga     *Saga
	Recorder *library.Recorder
	Now      time.Time
	// Instances are the live ones, oldest first. Each holds all of its associations and deadlines.
	Instances []*Instance
}

// Handle gives an event to the instances that it concerns. If one of them fails, none has had it.
func (m *Memory) Handle(ctx context.Context, e *event.Event) error {
	instances, recorded := slices.Clone(m.Instances), *m.Recorder
	for n := range m.Saga.Steps {
		if step := &m.Saga.Steps[n]; step.Deadline == "" && step.Type == e.Type {
			if err := m.handle(ctx, step, e); err != nil {
				m.Instances, *m.Recorder = instances, recorded
				return fmt.Errorf("%s: %w", step.Label(), err)
			}
		}
	}
	return nil
}

func (m *Memory) handle(ctx context.Context, step *Step, e *event.Event) error {
	value, err := step.Value(e)
	if err != nil || value == "" {
		return err
	}
	association := m.Saga.association(step.Key, value)
	own := func(i *Instance) bool { return step.Starts && i.ID == idOf(association) }
	concerned := slices.DeleteFunc(slices.Clone(m.Instances), func(i *Instance) bool { return !i.associations[association] && !own(i) })
	if step.Starts && !slices.ContainsFunc(concerned, own) {
		i := m.Saga.instance(0, idOf(association), nil, m.Now)
		i.associations[association] = true
		concerned = append(concerned, i)
	}
	for _, i := range concerned {
		if err := m.step(ctx, i, step, e); err != nil {
			return err
		}
	}
	return nil
}

func (m *Memory) step(ctx context.Context, before *Instance, step *Step, e *event.Event) error {
	i, recorded := before.clone(), *m.Recorder
	i.Now = m.Now
	if err := m.Recorder.Run(ctx, func(ctx context.Context) error { return i.run(ctx, nil, step, e) }); err != nil {
		*m.Recorder = recorded
		if verdict, _ := handlers.VerdictOf(err); verdict == handlers.Skip {
			return nil
		}
		return err
	}
	if at := slices.Index(m.Instances, before); at >= 0 {
		m.Instances[at] = i
	} else {
		m.Instances = append(m.Instances, i)
	}
	m.Instances = slices.DeleteFunc(m.Instances, func(i *Instance) bool { return i.Ended })
	return nil
}

// Advance moves the clock, and fires each deadline on the way at its own time.
func (m *Memory) Advance(ctx context.Context, d time.Duration) error {
	end := m.Now.Add(d)
	for range mostFirings {
		i, name := m.next()
		if i == nil || i.deadlines[name].After(end) {
			m.Now = end
			return nil
		}
		m.Now = i.deadlines[name]
		delete(i.deadlines, name)
		step, err := m.Saga.deadline(name)
		if err == nil {
			err = m.step(ctx, i, step, &event.Event{Type: step.Label(), Time: m.Now})
		}
		if err != nil {
			return fmt.Errorf("deadline %s: %w", name, err)
		}
	}
	return fmt.Errorf("%d deadlines have fired, and there is no end to them", mostFirings)
}

func (m *Memory) next() (first *Instance, name string) {
	for _, i := range m.Instances {
		for _, n := range slices.Sorted(maps.Keys(i.deadlines)) {
			if due := i.deadlines[n]; !due.IsZero() && (first == nil || due.Before(first.deadlines[name])) {
				first, name = i, n
			}
		}
	}
	return first, name
}

// Associated reports whether an instance in a Memory has the association.
func (i *Instance) Associated(key, value string) bool {
	return i.associations[i.saga.association(key, value)]
}
