package kitchen

import (
	"testing"
	"time"

	"github.com/processord/processord"
	"github.com/processord/processord/aggregate/aggregatetest"
	"github.com/processord/processord/saga/sagatest"
)

func TestTheQueueNumbersItsOrders(t *testing.T) {
	aggregatetest.New(t, queues).
		Given(queued{Order: "a", Ticket: 1}, dequeued{Order: "a"}).
		When(enqueue{Order: "b"}).Then(queued{Order: "b", Ticket: 2}).
		When(enqueue{Order: "b"}).ThenError(errQueued).
		When(dequeue{Order: "a"}).ThenError(errNotQueued)
}

func TestTheCookTakesOneTicketAtATime(t *testing.T) {
	aggregatetest.New(t, cooks).
		Given(started{Ticket: 1}).
		When(start{Ticket: 2}).ThenError(errBusy).
		When(finish{Ticket: 1}).Then(finished{Ticket: 1}).
		When(start{Ticket: 2}).Then(started{Ticket: 2})
}

func toCook(command any) sagatest.Command {
	return sagatest.Command{Stream: "cooks", Aggregate: theCook, Command: command}
}

func TestAnOrderIsCookedDequeuedAndAnnounced(t *testing.T) {
	items := []string{"tea", "toast"}
	sagatest.New(t, preparation(time.Minute)).
		When(queued{Order: "a", Items: items, Ticket: 1}).ThenSent(toCook(start{Ticket: 1})).
		WhenTimePasses(time.Minute).ThenSent().
		WhenTimePasses(time.Minute).ThenSent(toCook(finish{Ticket: 1})).
		When(finished{Ticket: 1}).
		ThenSent(sagatest.Command{Stream: "queues", Aggregate: theQueue, Command: dequeue{Order: "a"}}).
		ThenPublished("kitchen", processord.Message{Aggregate: "a", Payload: prepared{Items: items}}).
		ThenActive(0)
}

func TestAnOrderIsOfferedAgainWhenTheBusyCookFinishes(t *testing.T) {
	sagatest.New(t, preparation(time.Minute)).
		Answer(func(sagatest.Command) error { return errBusy }).
		Given(queued{Order: "c", Items: []string{"soup"}, Ticket: 3}).
		WhenTimePasses(time.Hour).ThenSent().
		Answer(func(sagatest.Command) error { return nil }).
		When(finished{Ticket: 1}).ThenSent().
		When(finished{Ticket: 2}).ThenSent(toCook(start{Ticket: 3}))
}
