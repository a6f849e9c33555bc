package processor

import (
	"context"
	"sync"

	"github.com/processord/processord/internal/retry"
)

// yieldTime is how long a segment that is handed on or paused goes on with its batch.
// Keys finish out of log order, and the calls beyond the first that is left out would be made again.
const yieldTime = 2 * batchTime

// delivery makes the outside calls of one batch: keys side by side, each key in order.
type delivery struct {
	*worker
	// calling ends when no further call should begin.
	calling context.Context //nolint:containedctx // It lives for one batch.

	lock   sync.Mutex
	chains [][]*task
	failed *fault
}

// deliver calls out for tasks while no transaction is open. It returns those, from
// the first on, whose calls have all succeeded, and leaves the earliest failure in w.fault.
func (w *worker) deliver(ctx context.Context, tasks []task) []task {
	calling, end := context.WithCancel(ctx)
	defer end()
	defer context.AfterFunc(w.stopping, func() {
		if w.yielding.Load() {
			_ = retry.Sleep(calling, yieldTime)
		}
		end()
	})()
	d := &delivery{worker: w, calling: calling}
	chainOf := map[uint64]int{}
	for i := range tasks {
		t := &tasks[i]
		if w.delivered[t.Position] >= len(t.calls) {
			continue
		}
		n, ok := chainOf[t.hash]
		if !ok {
			n, chainOf[t.hash], d.chains = len(d.chains), len(d.chains), append(d.chains, nil)
		}
		d.chains[n] = append(d.chains[n], t)
	}
	var callers sync.WaitGroup
	for range min(w.def.Config.Concurrency, len(d.chains)) {
		callers.Go(func() { d.work(ctx) })
	}
	callers.Wait()
	if d.failed != nil {
		w.fault = d.failed
	}
	for i := range tasks {
		if w.delivered[tasks[i].Position] < len(tasks[i].calls) {
			return tasks[:i]
		}
	}
	return tasks
}

func (d *delivery) work(ctx context.Context) {
	dog := newWatchdog(ctx, d.def.Config.Timeout)
	defer dog.close()
	for chain := d.nextChain(); chain != nil; chain = d.nextChain() {
		for _, t := range chain {
			if !d.send(dog, t) {
				break
			}
		}
	}
}

func (d *delivery) nextChain() (chain []*task) {
	d.lock.Lock()
	defer d.lock.Unlock()
	if len(d.chains) > 0 {
		chain, d.chains = d.chains[0], d.chains[1:]
	}
	return chain
}

// send makes the calls that one event still needs, and reports whether its key may go on.
func (d *delivery) send(dog *watchdog, t *task) bool {
	d.lock.Lock()
	from, halted := d.delivered[t.Position], d.failed != nil
	d.lock.Unlock()
	for n := from; n < len(t.calls); n++ {
		if halted || d.AwaitLease(d.calling) != nil {
			return false
		}
		c := t.calls[n]
		err := dog.stop(c.handler.Each(dog.start(), nil, c.event))
		d.lock.Lock()
		if halted = err != nil; !halted {
			d.delivered[t.Position] = n + 1
		} else if d.failed == nil || t.Position < d.failed.position {
			d.failed = faultOf(c.handler, t.Position, err)
		}
		d.lock.Unlock()
	}
	return !halted
}
