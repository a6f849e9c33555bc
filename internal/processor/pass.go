package processor

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/retry"
	"github.com/processord/processord/internal/tokenstore"
)

const (
	// Tokens pass others' events once no page has come for passQuiet, and at least every passLatest.
	passQuiet  = 10 * time.Millisecond
	passLatest = 200 * time.Millisecond
)

// passLazily moves the tokens of idle segments, together.
func (r *Runner) passLazily(ctx context.Context) {
	for {
		select {
		case <-r.dirty:
		case <-ctx.Done():
			return
		}
		r.mu.Lock()
		// The write grows with the segments, so many of them wait longer for it.
		quiet := passQuiet + time.Duration(len(r.workers))*100*time.Microsecond
		r.mu.Unlock()
		for start, busy := time.Now(), true; busy && time.Since(start) < passLatest; {
			if retry.Sleep(ctx, quiet) != nil {
				return
			}
			select {
			case <-r.dirty:
			default:
				busy = false
			}
		}
		r.mu.Lock()
		workers := slices.Collect(maps.Values(r.workers))
		r.mu.Unlock()
		if !r.pass(ctx, workers) && retry.Sleep(ctx, passLatest) == nil {
			r.dirty.raise()
		}
	}
}

// pass moves those of the workers' tokens that are behind, and reports whether all moved.
func (r *Runner) pass(ctx context.Context, workers []*worker) bool {
	var (
		fences []tokenstore.Fence
		moves  = map[int]func(){}
		passed []int
	)
	r.mu.Lock()
	for _, w := range workers {
		if fed := w.fed; w.behind() {
			fences = append(fences, tokenstore.Fence{Claim: w.claim, From: w.position, Below: fed.position + 1, Anchor: fed.anchor})
			moves[w.claim.ID] = func() { w.moved(fed.position) }
		}
	}
	r.mu.Unlock()
	if len(fences) == 0 {
		return true
	}
	err := r.DB.Work.Do(ctx, func(c *database.Conn) (err error) {
		passed, err = tokenstore.Pass(ctx, c, fences)
		return err
	})
	if err != nil {
		return false
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, id := range passed {
		moves[id]()
	}
	return len(passed) == len(fences)
}
