package handlers

import (
	"context"
	"errors"
	"fmt"
	"strconv"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/expr"
)

// NewPublish returns the action that publishes an event for each one it is given.
// index is the handler's place among those of its processor. It stands in for a
// missing name in the ids of the new events, so it is part of the storage format.
func NewPublish(db *database.DB, processor string, index int, h *config.Handler) (Action, error) {
	if h.Publish == nil {
		return Action{}, errors.New("the handler has no publish action")
	}
	publisher := eventlog.NewPublisher(db, h.Publish.Stream)
	handler := "name " + h.Name
	if h.Name == "" {
		handler = "index " + strconv.Itoa(index)
	}
	return Action{Each: func(ctx context.Context, tx *Tx, cause *event.Event) error {
		e, err := consequence(ctx, h.Publish, cause)
		if err != nil {
			return err
		}
		e.ID = eventlog.DerivedID(event.NewIdentity(h.Publish.Stream, processor, handler, string(cause.Identity[:])))
		return publisher.Queue(tx.Pipeline, e)
	}}, nil
}

// consequence returns the event to publish for a cause, without an id.
func consequence(ctx context.Context, p *config.Publish, cause *event.Event) (eventlog.NewEvent, error) {
	e := eventlog.NewEvent{Type: cause.Type, Aggregate: cause.Aggregate, Payload: cause.Payload, Metadata: Correlation(cause)}
	if p.Type != nil {
		value, err := p.Type.Eval(ctx, cause)
		if err != nil {
			return e, fmt.Errorf("publish.type: %w", err)
		}
		if e.Type = value.Text(); value.IsNull() || e.Type == "" {
			return e, fmt.Errorf("publish.type gave %s, and an event needs a type", value.JSON())
		}
	}
	if p.Aggregate != nil {
		value, err := p.Aggregate.Eval(ctx, cause)
		if err != nil {
			return e, fmt.Errorf("publish.aggregate: %w", err)
		}
		if e.Aggregate = nil; !value.IsNull() {
			e.Aggregate = new(value.Text())
		}
	}
	if p.Payload != nil {
		value, err := p.Payload.Eval(ctx, cause)
		if err != nil {
			return e, fmt.Errorf("publish.payload: %w", err)
		}
		e.Payload = value.JSON()
	} else if cause.PayloadError != "" {
		return e, expr.UnusablePayload(cause)
	}
	return e, nil
}

// Correlation returns the metadata of an event that is published because of another.
// Its correlation_id is that of the cause, or else the cause's id. The rest of the
// cause's metadata stays behind, since it may be private.
func Correlation(cause *event.Event) []byte {
	correlation, _ := expr.Lookup(cause.Metadata, []string{"correlation_id"})
	if correlation.IsNull() {
		correlation = expr.FromString(cause.ID)
	}
	metadata := correlation.AppendJSON([]byte(`{"correlation_id":`))
	metadata = event.AppendString(append(metadata, `,"causation_id":`...), cause.ID)
	return append(metadata, '}')
}
