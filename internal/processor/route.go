package processor

import (
	"context"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/expr"
	"github.com/processord/processord/internal/segments"
)

// item is an event with what routing has found out about it.
type item struct {
	*event.Event
	// size spares the queue a look at the event, which has left the CPU's cache by then.
	size int
	hash uint64
	// key counts only if keyed. Other events are routed by their id.
	key   string
	keyed bool
	// err is the failure of an expression of the stream, or of the key.
	err error
	// everywhere is true if the event has no segment, and stops them all.
	everywhere bool
	// owed is true if it lies below a replay mark and is no replay.
	owed bool
}

// route applies the stream's expressions to a freshly read event and finds its
// hash. It returns false if no handler could want the event, whose key then does not matter.
func (d *Definition) route(ctx context.Context, e *event.Event) (item, bool) {
	it, stream := item{Event: e}, d.views[e.Stream]
	spoiled := expr.FieldType | expr.FieldAggregate
	if it.err = stream.ApplyType(ctx, e); it.err == nil {
		if !stream.Reaches(e.Type, d.wants) {
			return it, false
		}
		it.err, spoiled = stream.ApplyAggregate(ctx, e), expr.FieldAggregate
	}
	keyless := it.err != nil && d.Sequencing.Reads.Has(spoiled)
	if !keyless {
		var err error
		if it.key, it.keyed, err = d.Sequencing.Key(ctx, e); err != nil {
			it.err, keyless = err, true
		}
	}
	it.size, it.keyed = e.Size(), it.keyed && !keyless
	it.everywhere = keyless && d.Config.OnError == config.OnErrorRetry
	if it.keyed {
		it.hash = segments.Hash(it.key)
	} else {
		it.hash = segments.Hash(e.ID)
	}
	return it, true
}

// routesQuickly reports whether routing only follows paths, and so needs no time limit.
func (d *Definition) routesQuickly() bool {
	for _, stream := range d.Config.Streams {
		if !d.views[stream].IsQuick() {
			return false
		}
	}
	return d.Sequencing.quick
}

// routeAll routes events, each within the processor's timeout, and leaves out the unwanted.
func (d *Definition) routeAll(ctx context.Context, events []*event.Event) []item {
	dog := newWatchdog(ctx, d.Config.Timeout)
	defer dog.close()
	items := make([]item, 0, len(events))
	for _, e := range events {
		it, wanted := d.route(dog.start(), e)
		if err := dog.stop(it.err); it.err != nil {
			it.err = err
		}
		if wanted {
			items = append(items, it)
		}
	}
	return items
}
