package sagas

import (
	"context"
	"fmt"

	"github.com/hashicorp/go-hclog"
	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/handlers"
	"github.com/processord/processord/internal/library"
	"github.com/processord/processord/internal/node"
	"github.com/processord/processord/internal/processor"
	"github.com/processord/processord/internal/segments"
	"github.com/processord/processord/internal/tokenstore"
)

// engine runs a saga as a processor that offers every event to every segment.
type engine struct {
	*Saga
	program *library.Program
	logger  hclog.Logger
}

// Register adds the saga to a program.
func (s *Saga) Register(program *library.Program, streams []string) {
	proc := &library.Processor{Name: s.Name, Streams: streams, Saga: &engine{Saga: s, program: program}}
	program.AddProcessor(proc)
	if err := s.Check(); err != nil {
		proc.Refuse("%s", err)
	}
}

// Of returns the first saga of a program, or nil.
func Of(program *library.Program) *Saga {
	for _, proc := range program.Processors() {
		if g, ok := proc.Saga.(*engine); ok {
			return g.Saga
		}
	}
	return nil
}

// Attach implements library.Attacher.
func (g *engine) Attach(n *node.Node, def *processor.Definition) {
	g.logger = n.Logger().Named("saga").With("processor", g.Name)
	def.Broadcast, def.NextDeadline = true, g.nextDeadline
	def.SetSequencing(n.Config(), processor.Sequencing{
		Spelling: "saga", Key: func(context.Context, *event.Event) (string, bool, error) { return "", false, nil },
	})
	for i := range g.Steps {
		if step := &g.Steps[i]; step.Deadline == "" {
			each := func(ctx context.Context, tx *handlers.Tx, e *event.Event) error { return g.handle(ctx, tx, step, e) }
			def.Handlers = append(def.Handlers,
				handlers.Handler{Label: processor.Label(i, step.Label(), "saga"), Types: []string{step.Type}, Action: handlers.Action{Interactive: true, Each: each}})
		}
	}
}

func (g *engine) storeOf(ctx context.Context, tx *handlers.Tx) (store, error) {
	c, err := tx.Conn(ctx)
	return store{Conn: c, saga: g.Saga, processor: tx.Processor, segment: tx.Segment}, err
}

// handle gives an event to those of the segment's instances that it concerns.
func (g *engine) handle(ctx context.Context, tx *handlers.Tx, step *Step, e *event.Event) error {
	var value string
	if err := library.Safely(func() (err error) { value, err = step.Value(e); return err }); err != nil {
		// Interceptors get their say, or nothing could take the saga past this event.
		failing := func(context.Context, pgx.Tx, []*event.Event) error { return err }
		err := g.program.InBatch(ctx, tx, library.Call{Processor: g.Name, Handler: step.Label(), Events: []*event.Event{e}, Run: failing}, true)
		if verdict, _ := handlers.VerdictOf(err); verdict != handlers.Skip {
			return err
		}
		if tx.Segment.Matches(segments.Hash(e.ID)) {
			// Every segment comes here, and one of them says so.
			g.logger.Error("a handler skipped an event", "handler", step.Label(), "event_id", hclog.Quote(e.ID), "error", hclog.Quote(database.Message(err)))
		}
		return nil
	}
	if value == "" {
		return nil
	}
	s, err := g.storeOf(ctx, tx)
	if err != nil {
		return err
	}
	association, unborn := g.association(step.Key, value), ""
	if id := idOf(association); step.Starts && tx.Segment.Matches(segments.Hash(id)) {
		unborn = id
	}
	for after, more := int64(0), true; more; {
		page, err := s.find(ctx, association, unborn, after)
		if err != nil {
			return err
		}
		for _, i := range page {
			if after = i.row; i.ID == unborn {
				unborn = ""
			}
			if err := g.step(ctx, tx, s, i, step, e); err != nil {
				return err
			}
		}
		more = len(page) == pageSize
	}
	if unborn == "" {
		return nil
	}
	i, err := s.start(ctx, unborn)
	if err != nil {
		return err
	}
	i.associations[association] = true
	return g.step(ctx, tx, s, i, step, e)
}

// step runs one instance in a savepoint, so that it can skip an event without touching the others.
func (g *engine) step(ctx context.Context, tx *handlers.Tx, s store, i *Instance, step *Step, e *event.Event) error {
	tx.Concerned = true
	var done *Instance
	err := g.program.InBatch(ctx, tx, library.Call{
		Processor: g.Name, Handler: step.Label(), Origin: step.Label() + " in " + i.ID, Events: []*event.Event{e},
		Run: func(ctx context.Context, tx pgx.Tx, _ []*event.Event) error {
			// An interceptor may block the call, repeat it, or overrule its failure.
			trial := i.clone()
			err := trial.run(ctx, tx, step, e)
			if err == nil {
				done = trial
			}
			return err
		},
	}, true)
	if verdict, _ := handlers.VerdictOf(err); verdict == handlers.Skip {
		g.logger.Error("an instance skipped an event", "instance", i.ID, "event_id", hclog.Quote(e.ID), "error", hclog.Quote(database.Message(err)))
		return nil
	}
	if err != nil {
		return fmt.Errorf("instance %s: %w", i.ID, err)
	}
	if done == nil {
		return nil
	}
	correlation, err := g.program.Correlation(e)
	if err != nil {
		return err
	}
	return s.save(ctx, done, e, correlation)
}

func (g *engine) nextDeadline(ctx context.Context, c *database.Conn, claim tokenstore.Claim) (*processor.Deadline, error) {
	d, err := store{Conn: c, saga: g.Saga, processor: claim.Processor, segment: claim.Segment}.nextDeadline(ctx)
	if err != nil || d == nil {
		return nil, err
	}
	return &processor.Deadline{
		Label: d.id, Hash: uint64(d.hash), Due: d.due, Now: d.now,
		Fire: func(ctx context.Context, tx *handlers.Tx) error {
			if err := g.fire(ctx, tx, d); err != nil {
				return fmt.Errorf("deadline %s: %w", d.name, err)
			}
			return nil
		},
	}, nil
}

func (g *engine) fire(ctx context.Context, tx *handlers.Tx, d *deadline) error {
	step, err := g.deadline(d.name)
	if err != nil {
		return err
	}
	s, err := g.storeOf(ctx, tx)
	if err != nil {
		return err
	}
	i, err := s.take(ctx, d)
	if err != nil {
		return err
	}
	return g.step(ctx, tx, s, i, step, &event.Event{
		ID: d.id, Identity: event.NewIdentity(g.Name, d.id), Type: step.Label(), Time: d.due.UTC(), Metadata: d.correlation,
	})
}
