package processor

import (
	"context"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/handlers"
	"github.com/processord/processord/internal/metrics"
	"github.com/processord/processord/internal/retry"
	"github.com/processord/processord/internal/tokenstore"
)

// trouble spaces the attempts at work that failed through nobody's fault.
var trouble = retry.Backoff{Min: 10 * time.Millisecond, Max: time.Second}

// ProgressTopic is signalled, on this node only, when a segment of the processor runs out of work.
func ProgressTopic(processor string) database.Topic { return database.Topic("progress " + processor) }

// Host is what a runner needs from its node.
type Host struct {
	DB           *database.DB
	Node         string
	ClaimTimeout time.Duration
	// AwaitLease returns once the node's heartbeat is fresh enough for an outside call.
	AwaitLease func(context.Context) error
	// Changed asks for another Sync. It must not block.
	Changed func()
	Logger  hclog.Logger
}

// Runner works on the segments of one processor that one session holds.
type Runner struct {
	Host
	def     *Definition
	streams []eventlog.Stream
	metrics metrics.Processor
	writer  *tokenstore.Writer
	turns   *turns
	// outsideOnly is true if no handler needs the transaction, perEvent if none takes whole batches.
	outsideOnly, perEvent bool

	goroutines sync.WaitGroup
	room       signal // the reader may have something to do
	dirty      signal // a token may be able to pass others' events

	mu      sync.Mutex
	workers map[int]*worker
	opens   int // how many queues have opened
}

// signal wakes one goroutine, once for any number of calls.
type signal chan struct{}

func newSignal() signal { return make(signal, 1) }

func (s signal) raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}

// Start returns a runner without segments. When ctx ends it drops all work at once.
func Start(ctx context.Context, host Host, def *Definition, streams []eventlog.Stream, m metrics.Processor) *Runner {
	host.Logger = host.Logger.With("processor", def.Config.Name)
	r := &Runner{
		Host: host, def: def, streams: streams, metrics: m, writer: tokenstore.NewWriter(host.DB), turns: newTurns(),
		outsideOnly: def.all(func(h *handlers.Handler) bool { return h.Outside }),
		perEvent:    def.all(func(h *handlers.Handler) bool { return h.Batch == nil }),
		room:        newSignal(), dirty: newSignal(), workers: map[int]*worker{},
	}
	r.goroutines.Go(func() { newReader(r).run(ctx) })
	r.goroutines.Go(func() { r.passLazily(ctx) })
	return r
}

// Wait returns when all work has ended, which needs the context of Start and Sync to have ended.
func (r *Runner) Wait() { r.goroutines.Wait() }

// Sync makes tokens the segments to work on. Others stop after the batch in hand.
// tokens must have been read after the previous Sync.
func (r *Runner) Sync(ctx context.Context, tokens []tokenstore.Token) {
	r.mu.Lock()
	defer r.mu.Unlock()
	kept := make(map[int]bool, len(tokens))
	for _, t := range tokens {
		w := r.workers[t.ID]
		if w == nil {
			w = r.startWorker(ctx, t.Claim)
		}
		// A token behind what was committed before it was read shows a failover that lost commits.
		kept[t.ID] = w.claim == t.Claim && t.Position >= w.synced
		w.synced = w.position
	}
	for id, w := range r.workers {
		if keep, listed := kept[id]; !keep {
			w.yielding.Store(!listed)
			w.stop()
		}
	}
}

// Working reports whether a segment may still have a batch in hand. Changed is called when that ends.
func (r *Runner) Working(id int) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.workers[id] != nil
}

func (r *Runner) startWorker(ctx context.Context, claim tokenstore.Claim) *worker {
	stopping, stop := context.WithCancel(ctx)
	w := &worker{
		Runner: r, claim: claim, stopping: stopping, stop: stop, logger: r.Logger.With("segment", claim.ID),
		queue: queue{arrived: newSignal()}, delivered: map[int64]int{},
	}
	r.workers[claim.ID] = w
	r.goroutines.Go(func() {
		defer stop()
		w.run(ctx)
		r.mu.Lock()
		delete(r.workers, claim.ID)
		r.mu.Unlock()
		r.room.raise()
		r.Changed()
	})
	return w
}

// anchorOf pins an event.
func (r *Runner) anchorOf(it item) eventlog.Anchor {
	for _, s := range r.streams {
		if s.Name == it.Stream {
			return eventlog.Anchor{Stream: s.ID, Position: it.Position, LoggedAt: it.LoggedAt}
		}
	}
	return eventlog.Anchor{}
}
