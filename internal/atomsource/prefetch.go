package atomsource

import (
	"cmp"
	"context"
	"sync"

	"github.com/processord/processord/internal/atomsource/feedhttp"
	"github.com/processord/processord/internal/atomsource/paging"
)

// aheadBytes bounds the memory of the pages fetched ahead, going by the largest so far.
const aheadBytes = 16 << 20

// prefetcher holds the pages of a walk that were requested before a link named them.
type prefetcher struct {
	// surveyed holds pages that were read to learn the feed's direction.
	surveyed map[string]*page

	// last is the address asked for last, and counter stands at the last guess.
	last    string
	counter paging.Counter
	guesses []*guess
	largest int
	ended   bool
	running sync.WaitGroup
}

type guess struct {
	address string
	cancel  context.CancelFunc
	done    chan struct{}
	page    *page
	err     error
}

// loadAhead returns the walk's next page, and requests those that seem to follow it.
func (r *reader) loadAhead(ctx context.Context, w *walk) (*page, error) {
	a := &w.ahead
	g := a.confirm(w.Next)
	archived := cmp.Or(w.Turn, w.Older) == paging.PrevArchive
	if archived {
		a.fill(ctx, r.Source, r.window(w))
	}
	p := a.surveyed[w.Next]
	if a.surveyed = nil; g != nil {
		<-g.done
		p = g.page
		// A producer that asks for patience gets one request at a time.
		a.ended = a.ended || feedhttp.IsBusy(g.err)
	}
	var err error
	if p == nil && archived {
		p, err = r.loadArchive(ctx, w.Next)
	} else if p == nil {
		p, err = r.load(ctx, w.Next, version{})
	}
	if err == nil {
		a.largest = max(a.largest, p.size)
	}
	return p, err
}

// window returns how many pages to request beyond the next. A walk that can end at
// any page starts slowly, so that a short one wastes little.
func (r *reader) window(w *walk) int {
	window := min(r.cfg.Prefetch-1, aheadBytes/max(w.ahead.largest, 1))
	if w.From != nil || r.state.Skipping {
		return min(window, int(min(w.Pages, 1<<10))/2)
	}
	return window
}

// confirm notes the address that a real link names, and returns the guess of it, if any.
func (a *prefetcher) confirm(address string) *guess {
	last := a.last
	a.last = address
	switch {
	case address == last:
	case len(a.guesses) == 0:
		a.counter, _ = paging.NewCounter(last, address)
	case a.guesses[0].address == address:
		g := a.guesses[0]
		a.guesses[0] = nil
		a.guesses = a.guesses[1:]
		return g
	default:
		a.stop()
	}
	return nil
}

func (a *prefetcher) fill(ctx context.Context, s *Source, window int) {
	for !a.ended && len(a.guesses) < window {
		address, ok := a.counter.Next()
		if !ok {
			return
		}
		ctx, cancel := context.WithCancel(ctx)
		g := &guess{address: address, cancel: cancel, done: make(chan struct{})}
		a.guesses = append(a.guesses, g)
		a.running.Go(func() {
			defer close(g.done)
			defer cancel()
			g.page, g.err = s.loadArchive(ctx, address)
		})
	}
}

// stop discards all guesses and makes no more.
func (a *prefetcher) stop() {
	for _, g := range a.guesses {
		g.cancel()
	}
	a.running.Wait()
	a.guesses, a.ended = nil, true
}
