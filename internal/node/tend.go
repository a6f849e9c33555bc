package node

import (
	"context"

	"github.com/hashicorp/go-hclog"

	"github.com/processord/processord/internal/cluster"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/steward"
	"github.com/processord/processord/internal/tokenstore"
)

// tender takes the steps of one processor's changes. It has a goroutine of its
// own, because a step waits for that processor's batches.
type tender struct {
	// latest holds the newest state that it has not acted on.
	latest chan *cluster.State
}

func (s *session) tend(ctx context.Context, state *cluster.State, p *tokenstore.Processor) {
	if !steward.Busy(state, p) {
		return
	}
	t := s.tenders[p.Name]
	if t == nil {
		t = &tender{latest: make(chan *cluster.State, 1)}
		s.tenders[p.Name] = t
		s.goroutines.Go(func() { t.run(ctx, s.Node, p.Name) })
	}
	select {
	case <-t.latest:
	default:
	}
	t.latest <- state
}

func (t *tender) run(ctx context.Context, n *Node, name string) {
	for failing := false; ; {
		select {
		case state := <-t.latest:
			err := n.steward.Tend(ctx, state, state.Processor(name))
			if err != nil && !failing && ctx.Err() == nil {
				n.logger.Warn("a change to a processor is held up", "processor", name, "error", hclog.Quote(database.Message(err)))
			}
			failing = err != nil
		case <-ctx.Done():
			return
		}
	}
}
