package library

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/handlers"
	"github.com/processord/processord/internal/retry"
	"github.com/processord/processord/internal/segments"
)

const (
	// waitingBytes bounds the events that asynchronous subscribers have yet to handle.
	waitingBytes = 64 << 20
	asyncLanes   = 4
	asyncTimeout = time.Minute
	// asyncAttempts counts only those that fail through nobody's fault.
	asyncAttempts = 5
)

var (
	asyncBackoff = retry.Backoff{Min: 2 * time.Millisecond, Max: 100 * time.Millisecond}
	errBehind    = &handlers.Error{
		Err:     errors.New("asynchronous subscribers are 64 MiB of events behind; try again when they have caught up"),
		Verdict: handlers.Unavailable,
	}
)

// job is an event for one asynchronous subscriber.
type job struct {
	eventlog.Receipt
	subscriber *Processor
	event      *event.Event
}

// waiting holds jobs whose transactions have not been seen to end. bytes also counts those in lanes.
type waiting struct {
	mu    sync.Mutex
	jobs  []job
	bytes int
}

const asyncTopic database.Topic = "asynchronous subscribers"

// postpone refuses rather than waits, since what fills the queue may be the caller's own transaction.
func (p *Program) postpone(ctx context.Context, c *database.Conn, stream string, events []*event.Event) error {
	var (
		jobs  []job
		bytes int
	)
	n := p.node.Load()
	for _, proc := range p.processors {
		for _, e := range events {
			wanted := func(h *Handler) bool { return n.Views[stream].Reaches(e.Type, h.wants) }
			if proc.Async && proc.subscribes(stream) && slices.ContainsFunc(proc.handlers, wanted) {
				jobs, bytes = append(jobs, job{subscriber: proc, event: e}), bytes+e.Size()
			}
		}
	}
	if len(jobs) == 0 {
		return nil
	}
	transaction, err := eventlog.Transaction(ctx, c)
	if err != nil {
		return err
	}
	p.waiting.mu.Lock()
	defer p.waiting.mu.Unlock()
	if p.waiting.bytes+bytes > waitingBytes {
		return errBehind
	}
	for _, j := range jobs {
		j.Receipt = eventlog.Receipt{Transaction: transaction, Stream: stream, ID: j.event.ID}
		p.waiting.jobs = append(p.waiting.jobs, j)
	}
	p.waiting.bytes += bytes
	n.DB.Signals.Fire(asyncTopic)
	return nil
}

func (w *waiting) release(j job) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.bytes -= j.event.Size()
}

func (w *waiting) idle() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.bytes == 0
}

// runAsync hands jobs to their lanes as their transactions commit, until ctx ends.
func (p *Program) runAsync(ctx context.Context) {
	var workers sync.WaitGroup
	defer workers.Wait()
	lanes := map[*Processor][]chan job{}
	for _, proc := range p.processors {
		for i := 0; proc.Async && i < asyncLanes; i++ {
			lane := make(chan job, 1024)
			defer close(lane)
			lanes[proc] = append(lanes[proc], lane)
			workers.Go(func() {
				for j := range lane {
					p.runJob(ctx, j)
				}
			})
		}
	}
	added := p.node.Load().DB.Signals.Subscribe(asyncTopic)
	defer added.Close()
	for looks := 1; ctx.Err() == nil; looks++ {
		committed, left := p.takeCommitted(ctx)
		for _, j := range committed {
			if hash, err := j.subscriber.Sequencing.hash(j.event); err != nil {
				p.finish(j, err)
			} else {
				lanes[j.subscriber][hash%asyncLanes] <- j
			}
		}
		if left == 0 {
			_ = added.Wait(ctx, time.Hour)
		}
		if left == 0 || len(committed) > 0 {
			looks = 1
		}
		_ = retry.Sleep(ctx, asyncBackoff.Delay(looks))
	}
}

// takeCommitted removes the jobs whose transactions have ended, and returns those whose events were kept.
func (p *Program) takeCommitted(ctx context.Context) (committed []job, left int) {
	w := &p.waiting
	w.mu.Lock()
	jobs := slices.Clone(w.jobs)
	w.mu.Unlock()
	receipts := make([]eventlog.Receipt, len(jobs))
	for i, j := range jobs {
		receipts[i] = j.Receipt
	}
	var outcomes []eventlog.Outcome
	if len(jobs) == 0 || p.node.Load().DB.Work.Do(ctx, func(c *database.Conn) (err error) {
		outcomes, err = eventlog.Outcomes(ctx, c, receipts)
		return err
	}) != nil {
		return nil, len(jobs)
	}
	// An event that was undone and published again has two jobs, of which the later is meant.
	type target struct {
		subscriber *Processor
		event      event.Identity
	}
	last := map[target]int{}
	for i, j := range jobs {
		if outcomes[i].Ended && outcomes[i].Kept {
			last[target{j.subscriber, j.event.Identity}] = i + 1
		}
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	var open []job
	for i, j := range jobs {
		switch {
		case !outcomes[i].Ended:
			open = append(open, j)
		case last[target{j.subscriber, j.event.Identity}] == i+1:
			committed = append(committed, j)
		default:
			w.bytes -= j.event.Size()
		}
	}
	w.jobs = append(open, w.jobs[len(jobs):]...)
	return committed, len(w.jobs)
}

func (s *Sequencing) hash(e *event.Event) (uint64, error) {
	switch {
	case s != nil && s.Key != nil:
		key, err := s.keyOf(e)
		return segments.Hash(key), err
	case s != nil && s.Policy == config.FullConcurrency:
		return segments.Hash(e.ID), nil
	case s != nil && s.Policy == config.Sequential, e.Aggregate == nil:
		return 0, nil
	}
	return segments.Hash(*e.Aggregate), nil
}

func (p *Program) runJob(ctx context.Context, j job) {
	ctx, cancel := context.WithTimeout(ctx, asyncTimeout)
	defer cancel()
	for attempts := 1; ; attempts++ {
		err := p.transact(ctx, func(tx pgx.Tx, asked *hooks) error {
			return j.subscriber.deliver(ctx, tx, []*event.Event{j.event}, asked, 0)
		})
		// With a lost connection the commit may have been made.
		if !database.IsTransient(err) || database.IsLost(err) || attempts == asyncAttempts {
			p.finish(j, err)
			return
		}
	}
}

func (p *Program) finish(j job, err error) {
	if err != nil && !errors.Is(err, context.Canceled) {
		p.node.Load().Logger().Error("an asynchronous subscriber has failed, and will not get the event again",
			"subscriber", j.subscriber.Name, "stream", j.Stream, "event_id", hclog.Quote(j.ID), "error", hclog.Quote(database.Message(err)))
	}
	p.waiting.release(j)
}
