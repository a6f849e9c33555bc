package handlers_test

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/processord/processord/internal/amqpsource/brokertest"
	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/expr"
	"github.com/processord/processord/internal/handlers"
	"github.com/processord/processord/internal/pgtest"
)

func amqpAction(t *testing.T, target config.AMQPTarget) handlers.Action {
	t.Helper()
	action, err := handlers.NewAMQP("p", 0, &config.Handler{AMQP: &target})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(action.Close)
	return action
}

// eventFor returns an event that the default exchange routes to the queue.
func eventFor(queue string, n int) *event.Event {
	e := outgoing(n)
	e.Type = queue
	return e
}

func TestAMQPSendsPersistentMessagesWithStableIDs(t *testing.T) {
	t.Parallel()
	b := brokertest.New(t)
	queue := b.Queue(brokertest.Name(), nil)
	if err := b.Channel.QueueBind(queue, queue+".acc-1", "amq.topic", false, nil); err != nil {
		t.Fatal(err)
	}
	key := expr.MustCompile(`"\(.type).\(.aggregate)"`)
	for _, n := range []int{1, 1, 2} {
		action := amqpAction(t, config.AMQPTarget{URL: b.URL, Exchange: "amq.topic", RoutingKey: key})
		if err := action.Each(t.Context(), nil, eventFor(queue, n)); err != nil {
			t.Fatal(err)
		}
	}
	got := b.Drain(queue)
	if len(got) != 3 || got[0].MessageId != got[1].MessageId || got[0].MessageId == got[2].MessageId {
		t.Fatalf("got %+v, want two messages with one id and a third with another", got)
	}
	if m := got[0]; string(m.Body) != `{"n":1,"amount":1.50}` || m.Type != queue || m.ContentType != "application/json" || m.DeliveryMode != amqp.Persistent {
		t.Errorf("got %+v", m)
	}
}

func TestAMQPBlamesOnlyTheMessagesThatHaveNoRoute(t *testing.T) {
	t.Parallel()
	b := brokertest.New(t)
	queue, nowhere := b.Queue(brokertest.Name(), nil), brokertest.Name()
	action := amqpAction(t, config.AMQPTarget{URL: b.URL})
	var calls sync.WaitGroup
	for n := range 300 {
		calls.Go(func() {
			if n%2 == 0 {
				wantVerdict(t, action.Each(t.Context(), nil, eventFor(nowhere, n)), handlers.ByPolicy, "has no queue for the routing key")
			} else if err := action.Each(t.Context(), nil, eventFor(queue, n)); err != nil {
				t.Error(err)
			}
		})
	}
	calls.Wait()
	if got := b.State(queue).Messages; got != 150 {
		t.Errorf("the queue has %d messages, want 150", got)
	}
}

func TestAMQPBlamesAnEventThatDoesNotFit(t *testing.T) {
	t.Parallel()
	b := brokertest.New(t)
	queue := b.Queue(brokertest.Name(), nil)
	action := amqpAction(t, config.AMQPTarget{URL: b.URL})
	wantVerdict(t, action.Each(t.Context(), nil, eventFor(strings.Repeat("k", 256), 1)), handlers.ByPolicy, "AMQP allows 255")
	large := eventFor(queue, 2)
	large.Metadata = fmt.Appendf(nil, `{"summary":%q}`, strings.Repeat("a", 1<<20))
	wantVerdict(t, action.Each(t.Context(), nil, large), handlers.ByPolicy, "frame_max")
	large.Metadata = fmt.Appendf(nil, `{"summary":%q}`, strings.Repeat("a", 100_000))
	if err := action.Each(t.Context(), nil, large); err != nil {
		t.Error(err)
	}
}

func TestAMQPWaitsOutAMissingExchangeAndAFullQueue(t *testing.T) {
	t.Parallel()
	b := brokertest.New(t)
	exchange, queue := brokertest.Name(), b.Queue(brokertest.Name(), amqp.Table{"x-max-length": 1, "x-overflow": "reject-publish"})
	action := amqpAction(t, config.AMQPTarget{URL: b.URL, Exchange: exchange})
	wantVerdict(t, action.Each(t.Context(), nil, outgoing(1)), handlers.Unavailable, "declare the exchange")

	if err := b.Channel.ExchangeDeclare(exchange, "fanout", false, true, false, false, nil); err != nil {
		t.Fatal(err)
	}
	if err := b.Channel.QueueBind(queue, "", exchange, false, nil); err != nil {
		t.Fatal(err)
	}
	if err := action.Each(t.Context(), nil, outgoing(1)); err != nil {
		t.Fatal(err)
	}
	wantVerdict(t, action.Each(t.Context(), nil, outgoing(2)), handlers.Unavailable, "may be full")
}

func TestAMQPLosesNothingAndKeepsOrderThroughKilledConnections(t *testing.T) {
	t.Parallel()
	const keys, each = 8, 25
	b := brokertest.New(t)
	queue, proxy := b.Queue(brokertest.Name(), nil), b.Proxy()
	proxy.CutAfter.Store(15_000)
	action := amqpAction(t, config.AMQPTarget{URL: proxy.URL})
	var calls sync.WaitGroup
	for key := range keys {
		calls.Go(func() {
			for n := key * each; n < (key+1)*each && !t.Failed(); {
				if err := action.Each(t.Context(), nil, eventFor(queue, n)); err != nil {
					wantVerdict(t, err, handlers.Unavailable, "")
				} else {
					n++
				}
			}
		})
	}
	calls.Wait()
	var next [keys]int
	for _, m := range b.Drain(queue) {
		n, _ := strconv.Atoi(fmt.Sprint(m.Headers["processord-id"]))
		if key, place := n/each, n%each; place > next[key] {
			t.Fatalf("event %d came before an earlier one of its key", n)
		} else if place == next[key] {
			next[key]++
		}
	}
	for key, got := range next {
		if got != each {
			t.Errorf("key %d: %d of %d events arrived", key, got, each)
		}
	}
	if got := proxy.Connections.Load(); got < 3 {
		t.Errorf("only %d connections were made, so too few were killed", got)
	}
}

func TestAMQPBrokerThatIsDownOrSilentIsUnavailableUntilItIsBack(t *testing.T) {
	t.Parallel()
	b := brokertest.New(t)
	queue, proxy := b.Queue(brokertest.Name(), nil), b.Proxy()
	action := amqpAction(t, config.AMQPTarget{URL: proxy.URL})
	proxy.Down.Store(true)
	wantVerdict(t, action.Each(t.Context(), nil, eventFor(queue, 1)), handlers.Unavailable, "amqp://127.0.0.1")
	proxy.Down.Store(false)

	// It is silent first while the handler connects, and then on a connection in use.
	for range 2 {
		proxy.Deaf.Store(true)
		ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
		wantVerdict(t, action.Each(ctx, nil, eventFor(queue, 1)), handlers.Unavailable, "timeout")
		cancel()
		connections := proxy.Connections.Load()
		pgtest.Eventually(t, "the handler has left the silent connection", func() bool {
			ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
			defer cancel()
			_ = action.Each(ctx, nil, eventFor(queue, 1))
			return proxy.Connections.Load() > connections
		})
		proxy.Deaf.Store(false)
		pgtest.Eventually(t, "the handler sends again", func() bool { return action.Each(t.Context(), nil, eventFor(queue, 1)) == nil })
	}
}

func TestAMQPBlockedBrokerIsUnavailableAndKeepsItsConnection(t *testing.T) {
	t.Parallel()
	b := brokertest.New(t)
	queue, proxy := b.Queue(brokertest.Name(), nil), b.Proxy()
	action := amqpAction(t, config.AMQPTarget{URL: proxy.URL})
	var err error
	send := func() bool {
		err = action.Each(t.Context(), nil, eventFor(queue, 1))
		return err == nil
	}
	pgtest.Eventually(t, "the handler has connected", send)
	proxy.Block()
	pgtest.Eventually(t, "the handler knows of the block", func() bool { return !send() })
	wantVerdict(t, err, handlers.Unavailable, "low on memory")
	proxy.Unblock()
	pgtest.Eventually(t, "the handler sends again", send)
	if got := proxy.Connections.Load(); got != 1 {
		t.Errorf("got %d connections, want 1", got)
	}
}
