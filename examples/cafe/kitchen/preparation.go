package kitchen

import (
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord"
	"github.com/processord/processord/saga"
)

// job is what the saga remembers of one order.
type job struct {
	Order  string
	Items  []string
	Ticket int
	Takes  time.Duration
}

// preparation takes each queued order to the cook, and off the queue when it is done.
// Whenever the cook finishes, two instances hear of it: that of the ticket, and that of the next.
func preparation(perItem time.Duration) saga.Definition[job] {
	queuedTicket := func(e *processord.Event[queued]) string { return strconv.Itoa(e.Payload.Ticket) }
	finishedTicket := func(e *processord.Event[finished]) string { return strconv.Itoa(e.Payload.Ticket) }
	begin := func(ctx context.Context, tx pgx.Tx, s *saga.Instance[job], e *processord.Event[queued]) error {
		order := e.Payload
		s.State = job{Order: order.Order, Items: order.Items, Ticket: order.Ticket, Takes: perItem * time.Duration(len(order.Items))}
		return offer(ctx, tx, s)
	}
	return saga.Definition[job]{
		Name: "preparation",
		Handlers: []saga.Handler[job]{
			saga.StartOn("ticket", queuedTicket, begin),
			saga.On("ticket ahead", finishedTicket, offerAgain),
			saga.OnDeadline("cooked", takeOffTheStove),
			saga.EndOn("ticket", finishedTicket, handOut),
		},
	}
}

func offer(ctx context.Context, tx pgx.Tx, s *saga.Instance[job]) error {
	switch err := cooks.Send(ctx, tx, theCook, start{Ticket: s.State.Ticket}); {
	case errors.Is(err, errBusy):
		// The cook has not finished it yet, so that event lies ahead in the log and cannot be missed.
		s.Associate("ticket ahead", strconv.Itoa(s.State.Ticket-1))
	case err != nil:
		return err
	default:
		s.Schedule("cooked", s.State.Takes)
	}
	return nil
}

func offerAgain(ctx context.Context, tx pgx.Tx, s *saga.Instance[job], _ *processord.Event[finished]) error {
	return offer(ctx, tx, s)
}

func takeOffTheStove(ctx context.Context, tx pgx.Tx, s *saga.Instance[job]) error {
	return cooks.Send(ctx, tx, theCook, finish{Ticket: s.State.Ticket})
}

func handOut(ctx context.Context, tx pgx.Tx, s *saga.Instance[job], _ *processord.Event[finished]) error {
	if err := queues.Send(ctx, tx, theQueue, dequeue{Order: s.State.Order}); err != nil {
		return err
	}
	_, err := processord.Publish(ctx, tx, "kitchen", processord.Message{Aggregate: s.State.Order, Payload: prepared{Items: s.State.Items}})
	return err
}
