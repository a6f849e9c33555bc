// Package handlers owns what is done with an event: the interface that every
// handler implements, and the built-in ones for SQL, publishing, webhooks and AMQP.
package handlers

import (
	"context"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/expr"
	"github.com/processord/processord/internal/segments"
)

// Action is what a handler does. It has Each, Batch or both, and is used by many
// segments at once. Events are shared, and must not be changed.
type Action struct {
	// Each handles one event.
	Each func(ctx context.Context, tx *Tx, e *event.Event) error
	// Batch handles a batch's events together, after every handler's Each.
	// It is not called without events.
	Batch func(ctx context.Context, tx *Tx, events []*event.Event) error
	// Outside is true if the effects are outside the database. Each then gets a nil
	// Tx, and whatever earlier handlers queued has succeeded before it is called.
	Outside bool
	// Interactive is true if the action waits for the transaction's answers. What is queued
	// is then sent before its time begins, since that may have to wait for the token or a turn.
	Interactive bool
	// Ignores holds fields that the action never reads. Unless it is empty, the action
	// reads nothing but the fields of the event's document: not its Body, Identity or Number.
	Ignores expr.Fields
	// Prepare, if set, is called outside a transaction before the first event, and
	// again after a failure while other segments go on. Its error is no event's fault.
	Prepare func(ctx context.Context, conn *pgconn.PgConn) error
	// Close, if set, frees what the action holds when the node stops.
	Close func()
}

// Handler is an action, and the events that it is for.
type Handler struct {
	// Label names it to operators, as in `handler 1 (sql)`.
	Label string
	// Types holds exact types, or patterns with "*". Empty means every type.
	Types []string
	// When, if set, must hold for an event.
	When *expr.Expr
	// Replay is false if the handler sits replays out.
	Replay bool
	Action
}

// Wants reports whether the handler lists the type.
func (h *Handler) Wants(eventType string) bool {
	for _, pattern := range h.Types {
		if matches(pattern, eventType) {
			return true
		}
	}
	return len(h.Types) == 0
}

// matches knows no wildcard but "*", because media types are full of the other signs.
func matches(pattern, text string) bool {
	head, rest, wild := strings.Cut(pattern, "*")
	if !wild {
		return pattern == text
	}
	text, found := strings.CutPrefix(text, head)
	for found {
		var part string
		if part, rest, wild = strings.Cut(rest, "*"); !wild {
			return strings.HasSuffix(text, part)
		}
		_, text, found = strings.Cut(text, part)
	}
	return false
}

// Tx is the transaction that will move the token. A statement that a handler
// queues and that fails later is still blamed on that handler and its event.
type Tx struct {
	*database.Pipeline
	// Segment is the one whose token moves.
	Segment segments.Segment
	// Processor is the id that stands for its processor in tables.
	Processor int32
	Hooks
}
