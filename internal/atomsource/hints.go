package atomsource

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/processord/processord/internal/backchannel"
)

// hints follows the feed's backchannel, which only hastens the next poll.
type hints struct {
	address string
	// refusal says why the feed's link to a backchannel is not followed.
	refusal string
	pending atomic.Bool
	cancel  context.CancelFunc
	running sync.WaitGroup
}

// take reports whether a hint has come since it was last called.
func (h *hints) take() bool { return h.pending.Swap(false) }

func (h *hints) stop() {
	if h.cancel != nil {
		h.cancel()
	}
	h.running.Wait()
}

// listen follows atom.notify, or else the backchannel that the page links to. The page may be nil.
func (r *reader) listen(ctx context.Context, p *page) {
	h, address := &r.hints, r.cfg.Notify
	if address == "" && p != nil && !r.cfg.NoNotify {
		var err error
		h.refusal = ""
		if address, err = r.neighbour(p, "notifications"); err != nil {
			h.refusal = "polling goes on without the feed's notifications, which atom.notify: false turns off: " + err.Error()
		}
	}
	if address == "" || address == h.address {
		return
	}
	h.stop()
	ctx, h.cancel = context.WithCancel(ctx)
	h.address = address
	h.running.Go(func() {
		backchannel.Follow(ctx, backchannel.Options{URL: address, Client: r.client, Logger: r.w.Logger}, func() {
			h.pending.Store(true)
			r.signals.Wake()
		})
	})
}
