package steward

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/processord/processord/internal/cluster"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/processor"
	"github.com/processord/processord/internal/tokenstore"
)

// ResetRequest says where to, and how sure the operator is.
type ResetRequest struct {
	// To is "start", "end", a position or an RFC 3339 time.
	To        string `json:"to"`
	Confirmed bool   `json:"confirmed"`
	DryRun    bool   `json:"dry_run"`
}

// ResetPlan is what a reset does.
type ResetPlan struct {
	// From is the first position to be handled again.
	From       int64    `json:"from"`
	Events     int64    `json:"events"`
	SittingOut []string `json:"sitting_out"`
	Risks      []string `json:"risks"`
}

// canReset reports whether this node has the configuration that the processor will run under.
func (s *Steward) canReset(state *cluster.State, p *tokenstore.Processor) bool {
	def := s.Local[p.Name]
	return def != nil && def.Fingerprint.Equal(state.Wanted(p))
}

// Reset rewinds a processor, and adopts a proposed fingerprint on the way. If this
// node lacks the processor's configuration, it asks one that has it.
func (s *Steward) Reset(ctx context.Context, state *cluster.State, p *tokenstore.Processor, r ResetRequest) (plan ResetPlan, err error) {
	if _, err := parseTarget(r.To); err != nil {
		return plan, err
	}
	if !s.canReset(state, p) {
		return s.askReset(ctx, state, p, r)
	}
	if r.DryRun {
		err = s.DB.Control.Do(ctx, func(c *database.Conn) error {
			plan, err = change{Conn: c, p: p.Clone(), state: state}.reset(ctx, s.Local[p.Name], r)
			return err
		})
		return plan, err
	}
	err = s.locked(ctx, p.Name, func(c change) error {
		plan, err = c.reset(ctx, s.Local[p.Name], r)
		return err
	})
	if err == nil {
		s.Local[p.Name].Committed()
	}
	return plan, err
}

// rewinding is a reset on its way from request to plan.
type rewinding struct {
	change
	def     *processor.Definition
	streams cluster.Group
	target  target
	plan    ResetPlan
}

func (c change) reset(ctx context.Context, def *processor.Definition, r ResetRequest) (ResetPlan, error) {
	if !r.DryRun {
		// What retention has dropped is read again once it can drop no more.
		err := eventlog.Hold(ctx, c.Conn, def.Fingerprint.StreamNames())
		if err == nil {
			c.state.Streams, err = eventlog.Streams(ctx, c.Conn)
		}
		if err != nil {
			return ResetPlan{}, err
		}
	}
	w := &rewinding{change: c, def: def, streams: c.state.StreamsNamed(def.Fingerprint.StreamNames())}
	if err := w.makePlan(ctx, r.To); err != nil || r.DryRun {
		return w.plan, err
	}
	if len(w.plan.Risks) > 0 && !r.Confirmed {
		return w.plan, refuse("%s; add --yes to reset all the same", strings.Join(w.plan.Risks, "; "))
	}
	return w.plan, w.apply(ctx)
}

func (w *rewinding) newKey() bool { return !w.p.Fingerprint.SameKeys(w.def.Fingerprint) }

// resumes reports whether a segment that is behind the target stays where it is:
// an on_reset that undoes only what came after the target means to keep all before it.
func (w *rewinding) resumes() bool { return w.def.ResetIsPartial && !w.target.end }

func (w *rewinding) makePlan(ctx context.Context, to string) (err error) {
	if w.target, err = parseTarget(to); err != nil {
		return err
	}
	if w.plan.From, err = w.target.resolve(ctx, w.Conn, w.streams); err != nil {
		return err
	}
	lowest, highest := w.p.Span()
	if w.newKey() && w.resumes() {
		w.plan.From = min(w.plan.From, lowest+1)
	}
	for _, h := range w.def.Handlers {
		if !h.Replay {
			w.plan.SittingOut = append(w.plan.SittingOut, h.Label)
		}
	}
	if w.def.Broadcast && w.plan.From <= highest {
		return refuse("%s is a saga, whose instances have acted on its events, so it is never replayed; it can only be reset forward", w.p.Name)
	}
	if len(w.plan.SittingOut) == len(w.def.Handlers) && w.plan.From <= highest {
		if w.p.Fingerprint.Equal(w.def.Fingerprint) {
			return refuse("every handler of %s sits out replays, so rewinding would handle nothing again; "+
				"set replay: true on those that should", w.p.Name)
		}
		if w.def.OnReset != nil {
			w.risk("on_reset runs, but no handler takes part in the replay")
		}
	}
	if err := w.checkLetters(ctx); err != nil {
		return err
	}
	return w.weigh(ctx)
}

// checkLetters refuses to keep dead letters that the new fingerprint could not route or read.
func (w *rewinding) checkLetters(ctx context.Context) error {
	dropped := w.p.Fingerprint.Beyond(w.def.Fingerprint)
	if !w.newKey() && len(dropped) == 0 {
		return nil
	}
	selection := tokenstore.Selection{Processor: w.p.ID}
	tally, err := tokenstore.Count(ctx, w.Conn, selection)
	if err != nil {
		return err
	}
	orphans := slices.ContainsFunc(dropped, func(stream string) bool { return slices.Contains(tally.Streams, stream) })
	if !orphans && (!w.newKey() || tally.FirstKeyed == 0) {
		return nil
	}
	first, err := tokenstore.Letters(ctx, w.Conn, selection, 0, 1)
	if err == nil && len(first) > 0 && first[0].Position < w.plan.From {
		return refuse(`dead letters from position %d on cannot stay parked under the new configuration; `+
			`reset to that position or an earlier one, or clear them with "processorctl dlq"`, first[0].Position)
	}
	return err
}

// weigh counts the events and lists the risks.
func (w *rewinding) weigh(ctx context.Context) error {
	lowMark, highMark := w.p.Marks()
	beyond, err := eventlog.CountBeyond(ctx, w.Conn, w.streams.Streams(), w.plan.From-1, 0,
		max(lowMark, w.plan.From-1), max(highMark, w.plan.From-1))
	if err != nil {
		return err
	}
	w.plan.Events = beyond[0].Count
	partial := beyond[1].Count > beyond[0].Count
	for _, stream := range w.streams {
		if w.target.reaches(stream.Dropped) {
			w.risk("retention has dropped the first %d events of stream %s, so they cannot be handled again", stream.Dropped.Number, stream.Name)
		} else if stream.Dropped.Number > 0 {
			partial = true
		}
	}
	if partial && w.def.OnReset != nil && !w.def.ResetIsPartial {
		w.risk("on_reset does not use @from_position, so what it removes of the events before position %d will be missing", w.plan.From)
	}
	if repeats := beyond[2].Count - beyond[3].Count; w.newKey() && repeats > 0 && len(w.plan.SittingOut) > 0 {
		w.risk("under the new sequencing key, up to %d events will be handled a second time by %s", repeats, strings.Join(w.plan.SittingOut, ", "))
	}
	return w.weighFormerStreams(ctx)
}

// weighFormerStreams finds streams that come back. Of the events between their marks, nothing says which were handled.
func (w *rewinding) weighFormerStreams(ctx context.Context) error {
	for _, stream := range w.streams {
		former, ok := w.p.FormerStreams[stream.Name]
		if !ok || len(w.plan.SittingOut) == 0 {
			continue
		}
		beyond, err := eventlog.CountBeyond(ctx, w.Conn, []eventlog.Stream{stream.Stream},
			max(former.LowMark, w.plan.From-1), max(former.HighMark, w.plan.From-1))
		if err != nil {
			return err
		}
		if repeats := beyond[0].Count - beyond[1].Count; repeats > 0 {
			w.risk("up to %d events of stream %s, which was dropped while the tokens were not level, will be handled a second time by %s",
				repeats, stream.Name, strings.Join(w.plan.SittingOut, ", "))
		}
	}
	return nil
}

func (w *rewinding) risk(format string, args ...any) {
	w.plan.Risks = append(w.plan.Risks, fmt.Sprintf(format, args...))
}

func (w *rewinding) apply(ctx context.Context) error {
	if err := w.runHandlers(ctx); err != nil {
		return err
	}
	if err := tokenstore.Rewind(ctx, w.Conn, w.p, w.plan.From); err != nil {
		return err
	}
	lowMark, _ := w.p.Marks()
	newKey := w.newKey()
	added := adopt(w.p, w.def.Fingerprint)
	w.p.Start, w.p.ReplayAfter = "", w.plan.From-1
	for i := range w.p.Tokens {
		t := &w.p.Tokens[i]
		if t.ReplayUntil = t.Furthest(); newKey {
			t.ReplayUntil = lowMark
		}
		if t.Position >= w.plan.From || !w.resumes() {
			t.Position = w.plan.From - 1
		}
		w.p.ReplayAfter = min(w.p.ReplayAfter, t.Position)
	}
	for name, former := range w.p.FormerStreams {
		// on_reset has undone these events too, and the replay will not bring them.
		former.Position = min(former.Position, w.plan.From-1)
		w.p.FormerStreams[name] = former
	}
	reshape(w.p, false)
	return w.owe(ctx, added)
}

func (w *rewinding) runHandlers(ctx context.Context) error {
	if w.def.OnReset == nil {
		return nil
	}
	err := w.def.OnReset(ctx, w.Tx(), w.plan.From)
	if err == nil || ctx.Err() != nil || database.IsTransient(err) || w.Pgx().IsClosed() {
		return errors.Join(ctx.Err(), err)
	}
	return refuse("on_reset of %s failed, so nothing was reset: %s", w.p.Name, database.Message(err))
}
