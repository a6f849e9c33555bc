package processor

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/expr"
	"github.com/processord/processord/internal/retry"
	"github.com/processord/processord/internal/segments"
	"github.com/processord/processord/internal/tokenstore"
)

const (
	noStop    = tokenstore.NoStop
	pageBytes = 4 << 20
	// patience is how long a segment goes without work so that slower ones can share its next read.
	patience = 100 * time.Millisecond
)

// reader fills the queues of a runner. Each page is read and routed once, for every
// segment that stands where it begins or within it. Segments that stand far apart
// are served in turns, so one that is behind holds up no other.
type reader struct {
	*Runner
	// limit follows the events' size, since Postgres sends all rows that are asked for.
	limit int
	// span is how many positions the last full page covered.
	span int64
	omit expr.Fields
	// quick is true if events are routed as they arrive, while Postgres reads on.
	quick bool
	// items is the buffer for a page's routed events.
	items []item
}

func newReader(r *Runner) *reader {
	return &reader{Runner: r, limit: 64, omit: r.def.unread(), quick: r.def.routesQuickly()}
}

func byPosition(e *event.Event, position int64) int { return cmp.Compare(e.Position, position) }

func (r *reader) run(ctx context.Context) {
	var topics []database.Topic
	for _, s := range r.streams {
		topics = append(topics, eventlog.AppendedTopic(s.Name))
	}
	appended := r.DB.Signals.Subscribe(topics...)
	defer appended.Close()
	poll := time.NewTicker(r.DB.PollInterval())
	defer poll.Stop()
	for failures := 0; ctx.Err() == nil; {
		next, wait := r.choose(time.Now())
		var due <-chan time.Time
		switch {
		case next != nil:
			failures = r.backOff(ctx, failures, r.read(ctx, next))
			due = closed
		case wait > 0:
			due = time.After(wait)
		}
		select {
		case <-appended.C:
			r.noteGrowth()
		case <-poll.C:
			r.noteGrowth()
		case <-r.room:
		case <-due:
		case <-ctx.Done():
		}
	}
}

var closed = func() chan time.Time {
	c := make(chan time.Time)
	close(c)
	return c
}()

func (r *reader) backOff(ctx context.Context, failures int, err error) int {
	if err == nil || ctx.Err() != nil {
		return 0
	}
	if failures++; failures == quietFailures {
		r.Logger.Warn("cannot read the log", "error", hclog.Quote(database.Message(err)))
	}
	_ = retry.Sleep(ctx, trouble.Delay(failures))
	return failures
}

// noteGrowth notes that the log may have grown.
func (r *reader) noteGrowth() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, w := range r.workers {
		w.dry = false
	}
}

// request is a read on behalf of one segment.
type request struct {
	worker *worker
	after  horizon
	owes   bool
	// opens tells apart the queues that opened later, whose tokens may know of events that the read does not see.
	opens int
}

// choose returns the read to make now, or else how long until one may be due; zero means never.
func (r *reader) choose(now time.Time) (next *request, wait time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	var (
		waiting []*worker
		owes    bool
	)
	for _, w := range r.workers {
		if owes = owes || w.owes; w.open && !w.dry && !w.stalled && w.fed.position < w.stopAt {
			waiting = append(waiting, w)
		}
	}
	// Of those at one position, the full ones come first.
	slices.SortFunc(waiting, func(a, b *worker) int {
		return cmp.Or(cmp.Compare(a.fed.position, b.fed.position), cmp.Compare(rank(a.hasRoom()), rank(b.hasRoom())))
	})
	var best *worker
	for i, w := range waiting {
		if !w.hasRoom() {
			continue
		}
		if i > 0 && !w.live && w.fed.position-waiting[i-1].fed.position <= 2*r.span {
			// Another is close behind, or beside it.
			if len(w.items) > 0 {
				continue
			}
			if left := patience - now.Sub(w.touched); left > 0 {
				wait = min(cmp.Or(wait, left), left)
				continue
			}
		}
		if best == nil || w.touched.Before(best.touched) {
			best = w
		}
	}
	if best == nil {
		return nil, wait
	}
	return &request{worker: best, after: best.fed, owes: owes, opens: r.opens}, 0
}

func rank(b bool) int {
	if b {
		return 1
	}
	return 0
}

func (r *reader) read(ctx context.Context, req *request) error {
	query := eventlog.Query{Streams: r.streams, After: req.after.anchor, Limit: r.limit, MaxBytes: pageBytes, Omit: r.omit}
	if query.After.Stream == 0 {
		query.After.Position = req.after.position
	}
	var (
		page  eventlog.Page
		owed  []int64
		items = r.items
	)
	defer func() {
		clear(items)
		r.items = items[:0]
	}()
	if r.quick {
		query.Each = func(e *event.Event) {
			if it, wanted := r.def.route(ctx, e); wanted {
				items = append(items, it)
			}
		}
	}
	err := r.DB.Work.Do(ctx, func(c *database.Conn) (err error) {
		if page, err = eventlog.Read(ctx, c, query); err == nil && req.owes {
			owed, err = tokenstore.Owed(ctx, c, req.worker.claim.Processor, query.After.Position, page.Last.Position)
		}
		return err
	})
	if database.IsStale(err) {
		req.worker.stop()
	}
	if err != nil {
		return err
	}
	if !r.quick {
		items = r.def.routeAll(ctx, page.Events)
	}
	for i := 0; i < len(items) && len(owed) > 0; i++ {
		_, items[i].owed = slices.BinarySearch(owed, items[i].Position)
	}
	if page.More {
		wanted := min(max(r.def.Config.BatchSize*(req.worker.claim.Mask+1)/2, 512), 8192)
		r.limit = max(min(wanted, 8*r.limit, len(page.Events)*pageBytes/page.Bytes), 1)
		r.span = page.Last.Position - query.After.Position
	}
	if ctx.Err() == nil {
		r.feed(req, query.After.Position, page, items)
	}
	return nil
}

func (r *reader) feed(req *request, after int64, page eventlog.Page, items []item) {
	r.mu.Lock()
	defer r.mu.Unlock()
	var (
		takers = map[int]*worker{}
		held   []segments.Segment
	)
	for id, w := range r.workers {
		if w.stopping.Err() == nil && w.opened <= req.opens && w.accepts(after, page) {
			takers[id], held = w, append(held, w.claim.Segment)
		}
	}
	router := segments.NewRouter(held)
	for _, it := range items {
		if r.def.Broadcast {
			for _, w := range takers {
				w.add(it.copyFor(w.claim.Segment))
			}
		} else if it.everywhere {
			for _, w := range takers {
				w.add(it)
			}
		} else if id, ok := router.Find(it.hash); ok {
			takers[id].add(it)
		}
	}
	for _, w := range takers {
		if w.extend(page); w.behind() {
			r.dirty.raise()
		}
	}
}
