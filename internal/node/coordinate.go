package node

import (
	"context"
	"errors"
	"time"

	"github.com/processord/processord/internal/cluster"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/tokenstore"
)

// busyInterval is how soon to try again a claim whose token was locked.
const busyInterval = 25 * time.Millisecond

// coordinate does the node's part of the plan, over and over, each time from a fresh look at the database.
func (s *session) coordinate(ctx, stop context.Context) error {
	var plan cluster.Plan
	for {
		r := &round{session: s, plan: &plan, leaving: stop.Err() != nil}
		err := r.run(ctx)
		pause := s.DB.PollInterval()
		switch {
		case err != nil && !database.IsTransient(err):
			return err
		case err != nil:
			pause = watchInterval
		case r.leaving && r.held == 0:
			return errLeft
		case r.unfinished:
			pause = busyInterval
		}
		if err := s.changes.Wait(ctx, pause); err != nil {
			return err
		}
	}
}

// round is one look at the cluster, and what the node does about it.
type round struct {
	*session
	plan    *cluster.Plan
	state   *cluster.State
	leaving bool

	// held counts the node's claims, and segments those of them that are segments.
	held, segments int
	releases       []tokenstore.Handover
	takes          []tokenstore.Handover
	halts, resumes []tokenstore.Claim
	// unfinished is true if a change could not be made yet.
	unfinished bool
}

func (r *round) run(ctx context.Context) (err error) {
	if r.state, err = cluster.Snapshot(ctx, r.DB.Control); err != nil {
		return err
	}
	if err := r.checkRegistered(); err != nil {
		return err
	}
	r.plan.Update(r.state)
	r.reporter.Observe(r.state)
	for _, p := range r.state.Processors {
		r.syncSegments(ctx, p)
		r.tend(ctx, r.state, p)
	}
	return r.DB.Control.Do(ctx, func(c *database.Conn) error {
		if err := r.changeSegments(ctx, c); err != nil {
			return err
		}
		if err := r.syncStreams(ctx, c); err != nil {
			return err
		}
		if r.state.Rebalance && len(r.plan.Misplaced(r.state)) == 0 {
			return tokenstore.EndRebalance(ctx, c)
		}
		return nil
	})
}

// checkRegistered notices a removal that raced with this node's start.
func (r *round) checkRegistered() error {
	if r.state.Holder(r.member.Session) == "" {
		return database.ErrStale
	}
	for name, stream := range r.streams {
		if info := r.state.Stream(name); info == nil || info.Stream != stream {
			return errors.New("stream " + name + " has been removed from the database")
		}
	}
	for name := range r.Processors {
		if r.state.Processor(name) == nil {
			return errors.New("processor " + name + " has been removed from the database")
		}
	}
	return nil
}

// next returns the planned holder, but never this node once it is leaving, even if the plan does not know yet.
func (r *round) next(planned string) string {
	if r.leaving && planned == r.member.ID {
		return ""
	}
	return planned
}

func (r *round) syncSegments(ctx context.Context, p *tokenstore.Processor) {
	runner := r.runners[p.Name]
	if runner == nil {
		return
	}
	var running, resting []tokenstore.Token
	for _, t := range p.Tokens {
		wanted := r.next(r.plan.Segment(p.Name, t.ID)) == r.member.ID
		switch {
		case t.Session != r.member.Session:
			if wanted && r.state.Holder(t.Session) == "" {
				r.takes = append(r.takes, tokenstore.Handover{From: t.Claim, Owner: r.member.ID, Session: r.member.Session})
			}
		case wanted && !p.Paused && !t.Halted && p.Start == "":
			running = append(running, t)
		default:
			resting = append(resting, t)
		}
	}
	runner.Sync(ctx, running)
	for _, t := range resting {
		switch next := r.next(r.plan.Segment(p.Name, t.ID)); {
		case runner.Working(t.ID):
		case next != r.member.ID:
			r.releases = append(r.releases, tokenstore.Handover{From: t.Claim, Owner: next})
		case p.Paused && !t.Halted:
			r.halts = append(r.halts, t.Claim)
		case !p.Paused && t.Halted:
			// Work starts only from a later look, by which a new pause would show.
			r.resumes = append(r.resumes, t.Claim)
		}
	}
	owned := len(running) + len(resting)
	r.held, r.segments = r.held+owned, r.segments+owned
	r.countOwned(p.Name, owned)
}

func (s *session) countOwned(name string, owned int) {
	m, change := s.metrics.Processor(name), owned-s.owned[name]
	if change == 0 {
		return
	}
	s.owned[name] = owned
	m.SegmentsOwned.Set(float64(owned))
	m.ClaimsTaken.Add(float64(max(change, 0)))
	m.ClaimsLost.Add(float64(max(-change, 0)))
	s.logger.Info("segments held", "processor", name, "segments", owned)
}

func (r *round) changeSegments(ctx context.Context, c *database.Conn) error {
	if most := r.member.MaxSegments; most > 0 {
		r.takes = r.takes[:max(min(len(r.takes), most-r.segments), 0)]
	}
	if handovers := append(r.releases, r.takes...); len(handovers) > 0 { //nolint:gocritic // The round ends here.
		done, err := tokenstore.Hand(ctx, c, handovers)
		if err != nil {
			return err
		}
		r.unfinished = done < len(handovers)
	}
	for halted, claims := range map[bool][]tokenstore.Claim{true: r.halts, false: r.resumes} {
		if len(claims) > 0 {
			done, err := tokenstore.SetHalted(ctx, c, claims, halted)
			if err != nil {
				return err
			}
			r.unfinished = r.unfinished || done < len(claims)
		}
	}
	return nil
}
