package steward

import (
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/processord/processord/internal/cluster"
	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/eventlog"
)

// target is where a reset leads: the end, a position, or else a time.
type target struct {
	end      bool
	position int64
	time     time.Time
}

func parseTarget(to string) (target, error) {
	switch to {
	case "", config.FromStart:
		return target{position: 1}, nil
	case config.FromEnd:
		return target{end: true}, nil
	}
	if position, err := strconv.ParseInt(to, 10, 64); err == nil && position >= 0 {
		return target{position: max(position, 1)}, nil
	}
	if t, err := time.Parse(time.RFC3339, to); err == nil {
		return target{time: t}, nil
	}
	return target{}, &Refusal{Invalid: true,
		Reason: fmt.Sprintf("cannot reset to %q; give start, end, a position, or a time such as 2026-01-08T10:15:00Z", to)}
}

// resolve returns the first position to be handled again.
func (t target) resolve(ctx context.Context, c *database.Conn, streams cluster.Group) (int64, error) {
	next := streams.End() + 1
	switch {
	case t.end:
		return next, nil
	case t.position > next:
		return 0, &Refusal{Invalid: true,
			Reason: fmt.Sprintf("position %d lies beyond the processor's newest event, which is at %d; use --to end", t.position, next-1)}
	case t.position > 0:
		return t.position, nil
	}
	first, err := eventlog.FirstAt(ctx, c, streams.Streams(), t.time)
	if first == 0 {
		first = next
	}
	return first, err
}

// reaches reports whether the target lies at or before an event that retention has dropped.
func (t target) reaches(dropped eventlog.Dropped) bool {
	switch {
	case t.end || dropped.Number == 0:
		return false
	case t.position > 0:
		return t.position <= dropped.Position
	}
	return !t.time.After(dropped.Time)
}
