package node

import (
	"context"
	"errors"
	"maps"
	"reflect"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/processord/processord/internal/cluster"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/processor"
	"github.com/processord/processord/internal/retry"
	"github.com/processord/processord/internal/tokenstore"
)

// slowSetup is how long a node keeps from answering while its processors are set up and started.
const slowSetup = 3 * time.Second

// offers lists the node's configuration, with no processor ready yet.
func (n *Node) offers() tokenstore.Offers {
	o := tokenstore.Offers{Streams: slices.Sorted(maps.Keys(n.sources)), Processors: map[string]tokenstore.Offer{}}
	for name, def := range n.Processors {
		o.Processors[name] = tokenstore.Offer{Fingerprint: def.Fingerprint}
	}
	return o
}

// prepare sets up and prepares the processors until all are ready. A node is given
// no segment of one that is not, so a deploy with broken SQL takes no work from older nodes.
func (s *session) prepare(ctx context.Context) {
	answer := sync.OnceFunc(func() {
		if ctx.Err() == nil {
			s.health.set(nil)
		}
	})
	defer time.AfterFunc(slowSetup, answer).Stop()
	pending, patience := sorted(s.Processors), time.Now().Add(slowSetup)
	for rounds := 1; ; rounds++ {
		offers, err := s.prepareRound(ctx, pending)
		if err == nil && !reflect.DeepEqual(offers, s.member.Offers) {
			err = s.DB.Control.Do(ctx, func(c *database.Conn) error { return tokenstore.SetOffers(ctx, c, s.member.Session, offers) })
		}
		if err == nil && ctx.Err() == nil {
			s.member.Offers = offers
			pending = slices.DeleteFunc(pending, func(d *processor.Definition) bool { return offers.Processors[d.Config.Name].Ready })
			s.awaitStarts(ctx, patience)
			if answer(); len(pending) == 0 {
				return
			}
		}
		if retry.Sleep(ctx, retry.Backoff{Min: 200 * time.Millisecond, Max: 2 * time.Second}.Delay(rounds)) != nil {
			return
		}
	}
}

// awaitStarts waits until each `from` has become a position, or until a time. Whoever
// publishes once the node is ready would not expect `from: end` to leave that out.
func (s *session) awaitStarts(ctx context.Context, until time.Time) {
	unstarted := func(p *tokenstore.Processor) bool { return p.Start != "" && s.Processors[p.Name] != nil }
	for time.Now().Before(until) {
		state, err := cluster.Snapshot(ctx, s.DB.Control)
		if err != nil || !slices.ContainsFunc(state.Processors, unstarted) || retry.Sleep(ctx, busyInterval) != nil {
			return
		}
	}
}

// prepareRound runs every setup before it prepares any handler, since one processor may use another's tables.
func (s *session) prepareRound(ctx context.Context, defs []*processor.Definition) (tokenstore.Offers, error) {
	offers := s.member.Offers
	offers.Processors = maps.Clone(offers.Processors)
	failures := make([]error, len(defs))
	for i, def := range defs {
		failures[i] = def.Setup(ctx, s.DB)
	}
	for i, def := range defs {
		err := failures[i]
		if err == nil {
			err = s.DB.Work.Do(ctx, func(c *database.Conn) error { return firstOf(def.Prepare(ctx, c.Pgx().PgConn())) })
		}
		if database.IsLost(err) || ctx.Err() != nil {
			return offers, errors.Join(err, ctx.Err())
		}
		name, offer := def.Config.Name, tokenstore.Offer{Fingerprint: def.Fingerprint, Ready: err == nil}
		if err != nil {
			offer.Error = database.Text(database.Message(err))
		}
		if before := offers.Processors[name].Error; offer.Error != before && err != nil {
			s.logger.Error("processor cannot run here", "processor", name, "error", hclog.Quote(offer.Error))
		} else if offer.Error != before {
			s.logger.Info("processor can run now", "processor", name)
		}
		offers.Processors[name] = offer
	}
	return offers, nil
}

func firstOf(failures []error) error {
	if len(failures) == 0 {
		return nil
	}
	return failures[0]
}
