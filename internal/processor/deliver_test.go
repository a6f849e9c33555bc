package processor

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/handlers"
	"github.com/processord/processord/internal/tokenstore"
)

func TestSegmentThatIsHandedOnFinishesItsCallsUnlessTheyAreSlow(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		call   time.Duration
		tokens []tokenstore.Token
		want   int
	}{
		"handed on":     {call: 20 * time.Millisecond, want: 10},
		"slow receiver": {call: 300 * time.Millisecond, want: 2},
		"reset":         {call: 20 * time.Millisecond, tokens: []tokenstore.Token{{Claim: tokenstore.Claim{Epoch: 1}}}, want: 1},
	} {
		synctest.Test(t, func(t *testing.T) {
			r := &Runner{
				Host: Host{AwaitLease: context.Context.Err},
				def:  &Definition{Config: &config.Processor{Concurrency: 8, Timeout: time.Minute}},
			}
			w := &worker{Runner: r, delivered: map[int64]int{}}
			w.stopping, w.stop = context.WithCancel(t.Context())
			r.workers = map[int]*worker{0: w}
			h := &handlers.Handler{Action: handlers.Action{Each: func(context.Context, *handlers.Tx, *event.Event) error {
				r.Sync(t.Context(), c.tokens)
				time.Sleep(c.call)
				return nil
			}}}
			tasks := make([]task, 10)
			for i := range tasks {
				tasks[i] = task{item: item{Event: &event.Event{Position: int64(i + 1)}}, calls: []call{{handler: h}}}
			}
			if got := len(w.deliver(t.Context(), tasks)); got != c.want {
				t.Errorf("%s: %d events were delivered, want %d", name, got, c.want)
			}
		})
	}
}
