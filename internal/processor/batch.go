package processor

import (
	"context"
	"fmt"

	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/handlers"
)

// fate is what a batch does with an event.
type fate int

const (
	handle fate = iota
	park
	skip
)

// task is an event in a batch.
type task struct {
	item
	fate fate
	// calls are those of the handlers that take it, in their order. They stand at first in the batch's calls.
	calls []call
	first int
}

// call is an event, perhaps cast, for one handler.
type call struct {
	handler *handlers.Handler
	event   *event.Event
	task    int
}

// batch holds the buffers that one batch after another uses.
type batch struct {
	tasks []task
	calls []call
}

func (b *batch) reset() {
	clear(b.tasks)
	clear(b.calls)
	b.tasks, b.calls = b.tasks[:0], b.calls[:0]
}

func handled(tasks []task) (n int) {
	for i := range tasks {
		if len(tasks[i].calls) > 0 {
			n++
		}
	}
	return n
}

// match decides what is to be done with each of items. It needs no connection, and
// stops before the first event that is known to fail, which w.fault then names.
func (w *worker) match(ctx context.Context, items []item) []task {
	w.batch.reset()
	dog := newWatchdog(ctx, w.def.Config.Timeout)
	defer dog.close()
	letters := w.letters
	for _, it := range items {
		if w.fault != nil && w.fault.position == it.Position {
			break
		}
		t := task{item: it, first: len(w.batch.calls)}
		failed := w.decide(dog, &t)
		if t.fate == park {
			if letters++; letters > w.def.Config.MaxDeadLetters {
				failed = w.tooManyLetters(it)
			}
		}
		if failed != nil || t.fate != handle {
			w.batch.calls = w.batch.calls[:t.first]
		}
		if failed != nil {
			w.fault = failed
			break
		}
		t.calls = w.batch.calls[t.first:]
		if w.batch.tasks = append(w.batch.tasks, t); w.verdict != nil {
			// It goes alone, so that the next batch knows its key to be parked.
			break
		}
	}
	return w.batch.tasks
}

// decide sets a task's fate, and adds its calls to the batch.
func (w *worker) decide(dog *watchdog, t *task) *fault {
	if w.verdict != nil {
		t.fate = w.verdict.fate
		return nil
	}
	var failed *fault
	if t.err != nil {
		failed = &fault{position: t.Position, err: t.err}
	} else {
		failed = w.addCalls(dog, t)
	}
	if w.parked[t.hash] && !t.everywhere && (failed != nil || len(w.batch.calls) > t.first) {
		t.fate = park
		return nil
	}
	return failed
}

func (w *worker) addCalls(dog *watchdog, t *task) *fault {
	for i := range w.def.Handlers {
		h := &w.def.Handlers[i]
		if t.Replay && !h.Replay {
			continue
		}
		e := t.Event
		if h.When != nil || !h.Wants(e.Type) {
			var err error
			e, err = w.def.offer(dog.start(), h, e)
			if err = dog.stop(err); err != nil {
				return &fault{position: t.Position, err: fmt.Errorf("%s: %w", h.Label, err)}
			}
		}
		if e != nil {
			w.batch.calls = append(w.batch.calls, call{handler: h, event: e, task: len(w.batch.tasks)})
		}
	}
	return nil
}

// offer returns the event as the handler takes it, or nil if it does not.
func (d *Definition) offer(ctx context.Context, h *handlers.Handler, e *event.Event) (*event.Event, error) {
	e, err := d.views[e.Stream].Cast(ctx, e, h.Wants)
	if err != nil || e == nil || h.When == nil {
		return e, err
	}
	holds, err := h.When.Eval(ctx, e)
	if err != nil {
		return nil, fmt.Errorf("when: %w", err)
	}
	if !holds.Truthy() {
		return nil, nil
	}
	return e, nil
}
