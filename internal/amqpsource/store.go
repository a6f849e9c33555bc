package amqpsource

import (
	"context"
	"fmt"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/processord/processord/internal/amqpsource/broker"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/retry"
)

const warnNoID = "a message without an id was delivered again, so it may be in the log twice; have the producer set message_id"

// store commits deliveries in order, and acknowledges each batch after its commit.
func (c *copier) store(ctx context.Context, deliveries []amqp.Delivery) error {
	for len(deliveries) > 0 {
		events, warning := nextBatch(c.w.Stream.Name, deliveries)
		reused, err := c.insist(ctx, events)
		if err != nil {
			return err
		}
		if reused != "" {
			warning = fmt.Sprintf("the message id %q came again with another body, which was dropped as a repeat; have the producer give each message its own id", reused)
		}
		// Only the first is told: a producer that does this once does it all the time.
		if warning != "" && c.source.warning == "" {
			c.source.warning = warning
			if err := c.report(ctx); err != nil {
				return err
			}
		}
		if err := c.queue.acknowledge(&deliveries[len(events)-1]); err != nil {
			return err
		}
		deliveries = deliveries[len(events):]
	}
	return nil
}

// nextBatch makes events of the first deliveries. It measures the events, since a body may be compressed.
func nextBatch(stream string, deliveries []amqp.Delivery) (events []event.Event, warning string) {
	events = make([]event.Event, 0, len(deliveries))
	now := time.Now()
	for i, size := 0, 0; i < len(deliveries) && size < batchBytes; i++ {
		d := &deliveries[i]
		if d.Redelivered && d.MessageId == "" {
			warning = warnNoID
		}
		events = append(events, broker.Event(stream, d, now))
		size += events[i].Size()
	}
	return events, warning
}

// insist is append, tried again for as long as the database is there and refuses. Giving
// the messages back would count as a delivery, and a quorum queue drops them after a few.
func (c *copier) insist(ctx context.Context, events []event.Event) (reused string, err error) {
	const quietFailures = 5
	backoff := retry.Backoff{Min: 100 * time.Millisecond, Max: 2 * time.Second}
	for failures := 1; ; failures++ {
		switch reused, err = c.append(ctx, events); {
		case err == nil && failures > 1:
			return reused, c.report(ctx)
		case err == nil, ctx.Err() != nil, database.IsStale(err), database.IsLost(err):
			return reused, err
		case !database.IsTransient(err), failures > quietFailures:
			// If not even this can be written, the node's own health says why.
			_ = c.w.Report(ctx, eventlog.Report{Error: "cannot write to the log: " + database.Message(err), Warning: c.source.warning})
		}
		if err := retry.Sleep(ctx, backoff.Delay(failures)); err != nil {
			return "", err
		}
	}
}

// append returns the id of a message that was left out although its body is new, if there is one.
func (c *copier) append(ctx context.Context, events []event.Event) (reused string, err error) {
	err = c.w.Tx(ctx, func(tx *eventlog.WriteTx) error {
		added, err := tx.Append(ctx, events)
		if err != nil || added == len(events) {
			return err
		}
		identities := make([]event.Identity, len(events))
		for i := range events {
			identities[i] = events[i].Identity
		}
		digests, err := eventlog.Known(ctx, tx.Conn, identities)
		for i := range events {
			if digest, known := digests[events[i].Identity]; known && digest != events[i].Digest {
				reused = events[i].ID
				break
			}
		}
		return err
	})
	return reused, err
}
