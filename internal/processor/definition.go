// Package processor owns the loop that takes events from the log to handlers: read
// once for all of a node's segments, route by key, commit a batch with its token,
// and deal with the event that fails.
package processor

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/expr"
	"github.com/processord/processord/internal/handlers"
	"github.com/processord/processord/internal/tokenstore"
	"github.com/processord/processord/internal/view"
)

// Definition is a processor's configuration, ready to run. It is fixed once its node has started.
type Definition struct {
	Config      *config.Processor
	Fingerprint tokenstore.Fingerprint
	Sequencing  Sequencing
	Handlers    []handlers.Handler
	// OnReset, if set, runs in the transaction of a reset.
	OnReset func(ctx context.Context, tx pgx.Tx, fromPosition int64) error
	// ResetIsPartial is true if OnReset undoes only the events from its position on.
	ResetIsPartial bool
	// Committed is called after each commit that may have changed the projection. It must not block.
	Committed func()
	// OnError, if set, may return another error, with another verdict, in place of an event's failure.
	OnError func(ctx context.Context, e *event.Event, attempts int, err error) error
	// Broadcast offers every event to every segment, as a saga needs. It rules out dead letters and replays.
	Broadcast bool
	// NextDeadline, if set, returns the segment's earliest deadline, or nil.
	NextDeadline func(ctx context.Context, c *database.Conn, claim tokenstore.Claim) (*Deadline, error)

	views    map[string]*view.Stream
	resetSQL *handlers.ResetSQL
}

// Define builds a processor of cfg. views has an entry for each stream.
func Define(db *database.DB, cfg *config.Config, p *config.Processor, views map[string]*view.Stream) (*Definition, error) {
	d := &Definition{Config: p, Committed: func() {}, views: views}
	sequencing := sequencingOf(p.Sequencing)
	sequencing.Ignores = expr.AllFields &^ sequencing.Reads
	d.SetSequencing(cfg, sequencing)
	for i := range p.Handlers {
		h := &p.Handlers[i]
		action, err := newAction(db, p.Name, i, h)
		if err != nil {
			return nil, fmt.Errorf("processor %s: %s: %w", p.Name, Label(i, h.Name, h.Action()), err)
		}
		d.Handlers = append(d.Handlers,
			handlers.Handler{Label: Label(i, h.Name, h.Action()), Types: h.Types, When: h.When, Replay: h.Replay, Action: action})
	}
	if p.OnReset != "" {
		sql, err := handlers.NewResetSQL(p.OnReset)
		if err != nil {
			return nil, fmt.Errorf("processor %s: on_reset: %w", p.Name, err)
		}
		d.resetSQL, d.ResetIsPartial = sql, sql.UsesFromPosition()
		d.OnReset = func(ctx context.Context, tx pgx.Tx, from int64) error { return sql.Run(ctx, tx.Conn(), from) }
	}
	return d, nil
}

// Label names a handler to operators. index counts from 0, and name may be empty.
func Label(index int, name, action string) string {
	if name != "" {
		return fmt.Sprintf("handler %s (%s)", name, action)
	}
	return fmt.Sprintf("handler %d (%s)", index+1, action)
}

func newAction(db *database.DB, processor string, index int, h *config.Handler) (handlers.Action, error) {
	switch {
	case h.Publish != nil:
		return handlers.NewPublish(db, processor, index, h)
	case h.Webhook != nil:
		return handlers.NewWebhook(processor, index, h)
	case h.AMQP != nil:
		return handlers.NewAMQP(processor, index, h)
	}
	return handlers.NewSQL(h)
}

// Setup runs the processor's setup, unless its text has run in this cluster.
func (d *Definition) Setup(ctx context.Context, db *database.DB) error {
	if d.Config.Setup == "" {
		return nil
	}
	return db.Work.InTx(ctx, func(c *database.Conn) error {
		if done, err := tokenstore.SetupDone(ctx, c, d.Config.Setup); err != nil || done {
			return err
		}
		if first, err := tokenstore.BeginSetup(ctx, db, c, d.Config.Setup); err != nil || !first {
			return err
		}
		return d.RunSetup(ctx, c.Pgx().PgConn())
	})
}

// RunSetup runs the text of setup in the caller's transaction, whether or not it has run before.
func (d *Definition) RunSetup(ctx context.Context, conn *pgconn.PgConn) error {
	if err := database.KeepSettings(ctx, conn, func() error { return conn.Exec(ctx, d.Config.Setup).Close() }); err != nil {
		return fmt.Errorf("setup: %w", err)
	}
	return nil
}

// Prepare readies every handler, and returns the error of each that cannot run.
func (d *Definition) Prepare(ctx context.Context, conn *pgconn.PgConn) (failures []error) {
	for i := range d.Handlers {
		if h := &d.Handlers[i]; h.Prepare != nil {
			if err := h.Prepare(ctx, conn); err != nil {
				failures = append(failures, fmt.Errorf("%s: %w", h.Label, err))
			}
		}
	}
	return failures
}

// CheckReset looks for mistakes in on_reset without running it.
func (d *Definition) CheckReset(ctx context.Context, conn *pgconn.PgConn) error {
	if d.resetSQL == nil {
		return nil
	}
	if err := d.resetSQL.Check(ctx, conn); err != nil {
		return fmt.Errorf("on_reset: %w", err)
	}
	return nil
}

// Close frees what the handlers hold.
func (d *Definition) Close() {
	for i := range d.Handlers {
		if h := &d.Handlers[i]; h.Close != nil {
			h.Close()
		}
	}
}

// wants reports whether any handler lists the type.
func (d *Definition) wants(eventType string) bool {
	for i := range d.Handlers {
		if d.Handlers[i].Wants(eventType) {
			return true
		}
	}
	return false
}

// all reports whether every handler has the trait.
func (d *Definition) all(trait func(*handlers.Handler) bool) bool {
	for i := range d.Handlers {
		if !trait(&d.Handlers[i]) {
			return false
		}
	}
	return true
}

// unread returns the fields that nothing in the processor reads, for eventlog.Query.Omit.
func (d *Definition) unread() expr.Fields {
	if d.OnError != nil {
		return 0
	}
	fields := d.Sequencing.Ignores
	for _, stream := range d.Config.Streams {
		fields &^= d.views[stream].Reads()
	}
	for i := range d.Handlers {
		h := &d.Handlers[i]
		if fields &= h.Ignores; h.When != nil {
			fields &^= h.When.Fields()
		}
	}
	return fields
}
