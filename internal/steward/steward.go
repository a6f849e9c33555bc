// Package steward owns every change to a processor as a whole: its start, splits
// and merges, a new fingerprint, resets, and commands on dead letters. Each is one
// transaction that locks all the processor's tokens. Any node may take any step,
// so a change goes on when the node that began it dies.
package steward

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/hashicorp/go-hclog"
	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/cluster"
	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/processor"
	"github.com/processord/processord/internal/tokenstore"
)

// Steward is one node's way to change processors.
type Steward struct {
	DB *database.DB
	// Local holds the processors of this node's configuration.
	Local  map[string]*processor.Definition
	Logger hclog.Logger
}

// Refusal is a command that cannot be carried out as things stand. Nothing was changed.
type Refusal struct {
	Reason string `json:"reason"`
	// Invalid is true if the command is wrong whatever the state.
	Invalid bool `json:"invalid"`
}

func (r *Refusal) Error() string { return r.Reason }

func refuse(format string, args ...any) error { return &Refusal{Reason: fmt.Sprintf(format, args...)} }

// change is a processor under its locks.
type change struct {
	*database.Conn
	// p is saved as it is left.
	p *tokenstore.Processor
	// state was read after the locks were taken, and has no processors.
	state *cluster.State
}

// locked runs fn on the work lane, because waiting for batches must not hold up appends and status.
func (s *Steward) locked(ctx context.Context, name string, fn func(change) error) error {
	return s.DB.Work.InTx(ctx, func(c *database.Conn) error { return lockedIn(ctx, c, name, fn) })
}

func lockedIn(ctx context.Context, c *database.Conn, name string, fn func(change) error) error {
	before, err := tokenstore.Lock(ctx, c, name)
	if errors.Is(err, pgx.ErrNoRows) {
		return refuse("processor %s has been removed", name)
	}
	if err != nil {
		return err
	}
	state, err := cluster.ReadSurroundings(ctx, c)
	if err != nil {
		return err
	}
	after := before.Clone()
	if err := fn(change{Conn: c, p: after, state: state}); err != nil || reflect.DeepEqual(before, after) {
		return err
	}
	return tokenstore.Save(ctx, c, before, after)
}

// Busy reports whether a processor has a change under way, and so needs tending.
func Busy(state *cluster.State, p *tokenstore.Processor) bool {
	return p.Start != "" || p.TargetSegments != 0 || state.Proposal(p) != nil || slices.Contains(state.Resets, p.Name) ||
		slices.ContainsFunc(p.Tokens, func(t tokenstore.Token) bool { return t.Merging || t.StopAt != tokenstore.NoStop })
}

// Tend takes the next steps of the changes that are under way. It locks nothing
// unless state shows that one can be taken.
func (s *Steward) Tend(ctx context.Context, state *cluster.State, p *tokenstore.Processor) error {
	if slices.Contains(state.Resets, p.Name) && s.canReset(state, p) {
		return s.serveReset(ctx, p.Name)
	}
	trial := p.Clone()
	err := s.DB.Control.Do(ctx, func(c *database.Conn) error {
		_, err := change{Conn: c, p: trial, state: state}.advance(ctx)
		return err
	})
	if err != nil || reflect.DeepEqual(p, trial) {
		return err
	}
	var adopted bool
	err = s.locked(ctx, p.Name, func(c change) error {
		before := c.p.Fingerprint
		added, err := c.advance(ctx)
		if adopted = !before.Equal(c.p.Fingerprint); err != nil {
			return err
		}
		return c.owe(ctx, added)
	})
	if adopted && err == nil {
		s.Logger.Info("adopted a new sequencing key or list of streams", "processor", p.Name)
	}
	return err
}

// advance changes c.p and writes nothing. It returns the streams that it has added.
func (c change) advance(ctx context.Context) (added []string, err error) {
	var verdict cluster.Verdict
	if proposal := c.state.Proposal(c.p); proposal != nil {
		if verdict, err = c.state.Judge(ctx, c.Conn, c.p, proposal); err != nil {
			return nil, err
		}
		if verdict == (cluster.Verdict{}) {
			added = adopt(c.p, proposal.Fingerprint)
		}
	}
	reshape(c.p, verdict.Level)
	return added, c.start(ctx)
}

// start turns `from: end` or a time into a position, once the streams' backlog is in the log.
func (c change) start(ctx context.Context) error {
	streams := c.state.StreamsNamed(c.p.Fingerprint.StreamNames())
	if c.p.Start == "" || !streams.Synced() {
		return nil
	}
	position := streams.End()
	if c.p.Start == config.FromTime {
		first, err := eventlog.FirstAt(ctx, c.Conn, streams.Streams(), c.p.StartTime)
		if err != nil {
			return err
		}
		if first > 0 {
			position = first - 1
		}
	}
	c.p.Start = ""
	for i := range c.p.Tokens {
		c.p.Tokens[i].Position = position
	}
	return nil
}

// owe keeps the events of added streams from passing as a replay.
func (c change) owe(ctx context.Context, added []string) error {
	var mark int64
	for _, t := range c.p.Tokens {
		mark = max(mark, t.ReplayUntil)
	}
	for _, stream := range c.state.StreamsNamed(added) {
		if err := tokenstore.Owe(ctx, c.Conn, c.p.ID, stream.ID, c.p.FormerStreams[stream.Name].LowMark, mark); err != nil {
			return err
		}
		delete(c.p.FormerStreams, stream.Name)
	}
	return nil
}
