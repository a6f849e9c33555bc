package processor

import (
	"slices"
	"time"

	"github.com/processord/processord/internal/eventlog"
)

const (
	// queueBytes bounds the events that wait for all of a runner's segments together.
	queueBytes = 32 << 20
	queueSlack = 256
	// fillTime is how long a batch may wait for events that are in the log but not yet read.
	// It never waits for events to come.
	fillTime = 150 * time.Millisecond
)

// horizon is a position up to which the log has been read.
type horizon struct {
	position int64
	// anchor pins the last event up to there, if one was read.
	anchor eventlog.Anchor
}

// queue is what the reader and a segment's worker share, under the runner's lock.
// It holds every event of the segment between position and fed, the batch in hand included.
type queue struct {
	// open is true while the reader may add to it, and opened is its place among the runner's opens.
	open   bool
	opened int
	// position is where the token is known to stand, and synced where it was at the last Sync.
	position, synced int64
	fed              horizon
	items            []item
	bytes            int
	arrived          signal

	replayUntil, stopAt int64
	owes                bool

	// live is true if its last read reached the end of the log, and dry if nothing was appended since.
	live, dry bool
	// stalled is true while it waits out a failure.
	stalled bool
	// touched is when it was last fed, or ran empty.
	touched time.Time
}

// byteShare is how much one queue may hold.
func (r *Runner) byteShare() int { return queueBytes / len(r.workers) }

// hasRoom allows for the batch in hand, a full one behind it, and the slack that
// lets segments of one pace share their reads.
func (w *worker) hasRoom() bool {
	return len(w.items) < 2*w.def.Config.BatchSize+queueSlack && w.bytes < w.byteShare()
}

// peek waits for events and returns the next batch's worth. If those are all that
// are queued, end is how far the token may move with them. It returns none on stop or alarm.
func (w *worker) peek() (items []item, end horizon) {
	var filled <-chan time.Time
	for fills := !w.outsideOnly; w.stopping.Err() == nil; {
		items, end, growing := w.front()
		if len(items) > 0 && (!growing || !fills) {
			return items, end
		}
		if len(items) > 0 && filled == nil {
			filled = time.After(fillTime)
		}
		select {
		case <-w.arrived:
		case <-filled:
			fills = false
		case <-w.stopping.Done():
		case <-w.alarm.rings:
			return nil, horizon{}
		}
	}
	return nil, horizon{}
}

// front is peek without waiting. growing is true if the batch is not full, and the log has more to be read.
func (w *worker) front() (items []item, end horizon, growing bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	n, bytes, most := 0, 0, w.byteShare()/2
	for ; n < min(len(w.items), w.limit) && (n == 0 || bytes < most); n++ {
		bytes += w.items[n].size
	}
	if n == len(w.items) {
		end = w.fed
	}
	return w.items[:n:n], end, n < w.limit && bytes < most && !w.live && w.fed.position < w.stopAt
}

// consume drops n events, with which the token has moved to position.
func (w *worker) consume(n int, position int64) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, it := range w.items[:n] {
		w.bytes -= it.size
	}
	clear(w.items[:n])
	if w.items = w.items[n:]; len(w.items) == 0 {
		w.touched = time.Now()
	}
	w.moved(position)
	w.room.raise()
}

// moved notes a commit of the token, and tells whoever may be waiting for it.
func (w *worker) moved(position int64) {
	replayed := w.position < w.replayUntil && position >= w.replayUntil
	w.position = max(w.position, position)
	if w.behind() {
		w.dirty.raise()
	} else if replayed || len(w.items) == 0 && w.live {
		w.DB.Signals.Fire(ProgressTopic(w.def.Config.Name))
	}
	if w.position == w.stopAt {
		w.Changed()
	}
}

// behind reports whether only other segments' events lie between the token and what has been read.
func (q *queue) behind() bool { return q.open && len(q.items) == 0 && q.fed.position > q.position }

// reread empties the queue, so that its events are read and routed anew.
func (w *worker) reread() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.items, w.bytes, w.fed, w.live, w.dry = nil, 0, horizon{position: w.position}, false, false
	w.room.raise()
}

func (w *worker) setStalled(stalled bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.stalled = stalled
	w.room.raise()
}

// accepts reports whether a page that was read from after goes on where the queue ends.
func (w *worker) accepts(after int64, page eventlog.Page) bool {
	if !w.open || w.fed.position < after || page.More && w.fed.position >= page.Last.Position || !w.hasRoom() {
		return false
	}
	pin := w.fed.anchor
	if pin.Stream == 0 || pin.Position <= after {
		return true
	}
	// A queue from before a failover must not be continued with the log from after it.
	i, found := slices.BinarySearchFunc(page.Events, pin.Position, byPosition)
	if found && page.Events[i].LoggedAt.Equal(pin.LoggedAt) {
		return true
	}
	w.stop()
	return false
}

func (q *queue) add(it item) {
	if it.Position > q.fed.position && it.Position <= q.stopAt {
		if it.Position <= q.replayUntil && !it.owed && !it.everywhere {
			it.Replay = true
		}
		if len(q.items) == cap(q.items) {
			// The queue slides through its array, so append's small steps would copy it over and over.
			q.items = slices.Grow(q.items, 2*len(q.items))
		}
		q.items, q.bytes = append(q.items, it), q.bytes+it.size
	}
}

// extend notes that all of a page's events have been offered.
func (q *queue) extend(page eventlog.Page) {
	if page.Last.Position > q.fed.position {
		q.fed = horizon{position: page.Last.Position, anchor: page.Last}
	}
	if !page.More {
		// Both lie within the log, though perhaps at no event of these streams.
		q.fed.position = max(q.fed.position, q.replayUntil)
		if q.stopAt != noStop {
			q.fed.position = q.stopAt
		}
	}
	q.fed.position = min(q.fed.position, q.stopAt)
	q.live, q.dry, q.touched = !page.More, !page.More, time.Now()
	if len(q.items) > 0 {
		q.arrived.raise()
	}
}
