package processor

import (
	"context"
	"fmt"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/expr"
	"github.com/processord/processord/internal/tokenstore"
)

// Sequencing decides which events must be handled in order.
type Sequencing struct {
	// Spelling stands for the policy in the fingerprint.
	Spelling string
	// Reads holds the fields that Key may depend on.
	Reads expr.Fields
	// Ignores is as for a handler's action.
	Ignores expr.Fields
	// Key returns false for an event that may be handled in any order.
	Key func(ctx context.Context, e *event.Event) (key string, keyed bool, err error)

	// quick is true if Key at most follows a path.
	quick bool
}

func sequencingOf(s config.Sequencing) Sequencing {
	switch s.Policy {
	case config.PerAggregate:
		return Sequencing{Spelling: s.Policy, Reads: expr.FieldAggregate, Key: aggregateKey, quick: true}
	case config.ByKey:
		return Sequencing{Spelling: "key " + s.Key.Canonical(), Reads: s.Key.Fields(), quick: len(s.Key.Path()) > 0,
			Key: func(ctx context.Context, e *event.Event) (string, bool, error) {
				value, err := s.Key.Eval(ctx, e)
				if err != nil {
					return "", false, fmt.Errorf("sequencing.key: %w", err)
				}
				return value.Key(), !value.IsNull(), nil
			}}
	}
	ordered := s.Policy == config.Sequential
	return Sequencing{Spelling: s.Policy, quick: true,
		Key: func(context.Context, *event.Event) (string, bool, error) { return "", ordered, nil }}
}

// aggregateKey gives events without an aggregate one key, so forgetting the expression costs speed, never order.
func aggregateKey(_ context.Context, e *event.Event) (string, bool, error) {
	if e.Aggregate == nil {
		return "", true, nil
	}
	return *e.Aggregate, true, nil
}

// SetSequencing replaces the policy, and with it the fingerprint.
func (d *Definition) SetSequencing(cfg *config.Config, s Sequencing) {
	d.Sequencing, d.Fingerprint = s, tokenstore.Fingerprint{Key: s.Spelling, Streams: map[string]string{}}
	for _, name := range d.Config.Streams {
		d.Fingerprint.Streams[name] = behindKey(cfg.Streams[name], s.Reads)
	}
}

// behindKey spells those of a stream's expressions whose results the key reads.
func behindKey(s *config.Stream, reads expr.Fields) (spelling string) {
	if s.Aggregate != nil && reads.Has(expr.FieldAggregate) {
		spelling, reads = "aggregate "+s.Aggregate.Canonical()+"\n", reads|s.Aggregate.Fields()
	}
	if s.Type != nil && reads.Has(expr.FieldType) {
		spelling += "type " + s.Type.Canonical() + "\n"
	}
	return spelling
}
