package amqpsource_test

import (
	"bytes"
	"context"
	"net/url"
	"strconv"
	"strings"
	"testing"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/processord/processord/internal/amqpsource/brokertest"
	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/expr"
	"github.com/processord/processord/internal/handlers"
	"github.com/processord/processord/internal/pgtest"
)

func TestPollCoversAllThatWasInTheQueue(t *testing.T) {
	t.Parallel()
	for _, kind := range []string{"classic", "quorum"} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			f := newFixture(t, amqp.Table{"x-queue-type": kind})
			f.publish(1, 1500)
			_, stop := f.run()
			for last := 1500; last <= 2400; last += 300 {
				if info := f.poll(); info.Number != int64(last) {
					t.Fatalf("the poll was complete with %d of %d messages", info.Number, last)
				}
				f.publish(last+1, last+300)
			}
			f.poll()
			f.wantInOrder(2700)
			_ = stop()
			if left := f.left(); left != 0 {
				t.Errorf("%d messages were not acknowledged", left)
			}
		})
	}
}

func TestMessagesArriveWithoutAPollAndResyncIsTakenAsDone(t *testing.T) {
	t.Parallel()
	f := newFixture(t, nil)
	f.run()
	pgtest.Eventually(t, "the empty queue counts as read", func() bool { return f.info().Served > 0 })
	f.publish(1, 3)
	pgtest.Eventually(t, "the messages are in the log", func() bool { return f.info().Number == 3 })
	f.request(config.FromStart)
	if info := f.poll(); info.Resync != "" {
		t.Errorf("the resync %q is still pending", info.Resync)
	}
}

func TestKilledConnectionsLoseAndRepeatNothing(t *testing.T) {
	t.Parallel()
	for _, kind := range []string{"classic", "quorum"} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			f := newFixture(t, amqp.Table{"x-queue-type": kind})
			f.publish(1, 3000)
			f.proxy.CutAfter.Store(60_000)
			f.run()
			pgtest.Eventually(t, "the connection was killed thrice", func() bool { return f.proxy.Connections.Load() > 3 })
			f.proxy.CutAfter.Store(0)
			f.poll()
			f.wantInOrder(3000)
		})
	}
}

func TestMessagesWhoseAcknowledgementWasLostAreNotRepeated(t *testing.T) {
	t.Parallel()
	f := newFixture(t, nil)
	f.run()
	f.poll()
	pgtest.Eventually(t, "the source consumes", func() bool { return f.broker.State(f.queue).Consumers == 1 })
	f.proxy.Deaf.Store(true)
	f.publish(1, 20)
	f.broker.Publish(f.queue, amqp.Publishing{Body: []byte("no id")})
	pgtest.Eventually(t, "the messages are in the log", func() bool { return f.info().Number == 21 })
	f.proxy.Down.Store(true)
	f.proxy.Cut()
	f.awaitError("connection to the broker was lost")
	f.proxy.Deaf.Store(false)
	f.proxy.Down.Store(false)

	info := f.poll()
	if info.Number != 22 || !strings.Contains(info.Warning, "without an id") || info.Error != "" {
		t.Errorf("got %d events, warning %q and error %q; want only the message without an id again, and a warning", info.Number, info.Warning, info.Error)
	}
}

func TestNothingIsAcknowledgedThatWasNotCommitted(t *testing.T) {
	t.Parallel()
	f := newFixture(t, nil)
	f.publish(1, 50)
	release := f.holdLog()
	_, stop := f.run()
	pgtest.Eventually(t, "the messages are delivered", func() bool { return f.broker.State(f.queue).Messages == 0 })
	_ = stop()
	if left := f.left(); left != 50 {
		t.Fatalf("the queue has %d of 50 messages", left)
	}
	release()
	f.run()
	f.poll()
	f.wantInOrder(50)
}

func TestLogThatRefusesAppendsUsesUpNoDeliveryLimit(t *testing.T) {
	t.Parallel()
	f := newFixture(t, amqp.Table{"x-queue-type": "quorum", "x-delivery-limit": 0})
	alter := func(change string) {
		f.Do(func(ctx context.Context, c *database.Conn) error {
			_, err := c.Exec(ctx, "ALTER TABLE processord.log "+change)
			return err
		})
	}
	alter("ADD CONSTRAINT refusing CHECK (false)")
	f.publish(1, 50)
	f.run()
	f.awaitError("cannot write to the log")
	alter("DROP CONSTRAINT refusing")
	if info := f.poll(); info.Error != "" {
		t.Errorf("status still says %q", info.Error)
	}
	f.wantInOrder(50)
}

func TestSuccessorGetsTheQueueWhenTheClaimMoves(t *testing.T) {
	t.Parallel()
	f := newFixture(t, nil)
	f.publish(1, 10)
	first, _ := f.run()
	f.poll()
	f.run()
	f.publish(11, 400)
	if err := first(); !database.IsStale(err) {
		t.Errorf("the first Run returned %v, want that its claim is stale", err)
	}
	f.poll()
	f.wantInOrder(400)
}

func TestMessageLargerThanABatchHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	f := newFixture(t, nil)
	for n, size := range []int{8<<20 + 1, 100_000, 1} {
		f.broker.Publish(f.queue, amqp.Publishing{MessageId: strconv.Itoa(n + 1), Body: bytes.Repeat([]byte("a"), size)})
	}
	f.run()
	f.poll()
	f.wantInOrder(3)
}

func TestEqualMessagesWithoutIDsAreAllKeptAndAReusedIDIsTold(t *testing.T) {
	t.Parallel()
	f := newFixture(t, nil)
	tick := amqp.Publishing{Body: []byte("tick")}
	first, other := amqp.Publishing{MessageId: "a", Body: []byte("1")}, amqp.Publishing{MessageId: "a", Body: []byte("2")}
	f.broker.Publish(f.queue, tick, tick, first, first)
	f.run()
	if info := f.poll(); info.Number != 3 || info.Warning != "" {
		t.Fatalf("got %d events and the warning %q, want 3 and none", info.Number, info.Warning)
	}
	f.broker.Publish(f.queue, other)
	if info := f.poll(); info.Number != 3 || !strings.Contains(info.Warning, `"a" came again with another body`) {
		t.Errorf("got %d events and the warning %q", info.Number, info.Warning)
	}
}

func TestMissingSharedAndDeletedQueuesAreReportedUntilMended(t *testing.T) {
	t.Parallel()
	f := newFixture(t, nil)
	if _, err := f.broker.Channel.Consume(f.queue, "other", false, false, false, false, nil); err != nil {
		t.Fatal(err)
	}
	f.run()
	f.awaitError("another consumer")
	if err := f.broker.Channel.Cancel("other", false); err != nil {
		t.Fatal(err)
	}
	f.poll()
	if _, err := f.broker.Channel.QueueDelete(f.queue, false, false, false); err != nil {
		t.Fatal(err)
	}
	f.awaitError("declare the queue")
	f.broker.Queue(f.queue, nil)
	f.publish(1, 5)
	if info := f.poll(); info.Number != 5 || info.Error != "" {
		t.Errorf("got %d events and the error %q", info.Number, info.Error)
	}
}

func TestPollNoticesAConsumerThatJoinedAQuorumQueue(t *testing.T) {
	t.Parallel()
	f := newFixture(t, amqp.Table{"x-queue-type": "quorum"})
	f.run()
	f.poll()
	if _, err := f.broker.Channel.Consume(f.queue, "other", false, false, false, false, nil); err != nil {
		t.Fatal(err)
	}
	f.request("")
	f.awaitError("another consumer")
}

func TestClassicQueueWithASingleActiveConsumerIsExplained(t *testing.T) {
	t.Parallel()
	f := newFixture(t, amqp.Table{"x-queue-type": "classic", "x-single-active-consumer": true})
	f.run()
	f.awaitError("x-single-active-consumer")
}

func TestRefusedLoginIsReportedWithoutTheCredentials(t *testing.T) {
	t.Parallel()
	f := newFixture(t, nil)
	address, _ := url.Parse(f.broker.URL)
	address.Path = brokertest.Name()
	f.stream.AMQP.URL = address.String()
	f.run()
	f.awaitError("check the user, password")
	if text := f.info().Error; strings.Contains(text, "@") {
		t.Errorf("status shows the credentials: %s", text)
	}
}

func TestEventsSurviveTheTripFromTheHandler(t *testing.T) {
	t.Parallel()
	f := newFixture(t, nil)
	at := time.Date(2026, 1, 8, 10, 15, 0, 123456000, time.UTC)
	sent := []event.Event{
		{Type: "paid", Aggregate: new("acc-1"), ContentType: "application/json", Payload: []byte(`{"amount":224.50}`), Metadata: []byte(`{"correlation_id":"c","n":[1.10]}`)},
		{Type: strings.Repeat("längé\n", 100), Aggregate: new(""), ContentType: "application/xml", Payload: []byte(`{"a":"1"}`), Body: []byte(`<a>1</a>`)},
		{Type: "", ContentType: "image/png", Payload: []byte(`"AP8="`), Body: []byte{0, 0xff}},
		{Type: "empty"},
		{Type: "transcoded", ContentType: "text/plain; charset=iso-8859-1", Payload: []byte(`"é"`), Body: []byte("é")},
	}
	action, err := handlers.NewAMQP("p", 0, &config.Handler{AMQP: &config.AMQPTarget{URL: f.broker.URL, RoutingKey: expr.MustCompile(strconv.Quote(f.queue))}})
	if err != nil {
		t.Fatal(err)
	}
	defer action.Close()
	for range 2 {
		for i := range sent {
			sent[i].Time, sent[i].Identity = at, event.NewIdentity("s", strconv.Itoa(i))
			if err := action.Each(t.Context(), nil, &sent[i]); err != nil {
				t.Fatal(err)
			}
		}
	}
	f.run()
	f.poll()
	got := f.events()
	if len(got) != len(sent) {
		t.Fatalf("got %d events, want each of %d once", len(got), len(sent))
	}
	for i, want := range sent {
		want.Stream, want.Position, want.ID = got[i].Stream, got[i].Position, got[i].ID
		if a, b := got[i].AppendJSON(nil), want.AppendJSON(nil); !bytes.Equal(a, b) {
			t.Errorf("got  %s\nwant %s", a, b)
		}
		if want.Type != "transcoded" && !bytes.Equal(got[i].Bytes(), want.Bytes()) {
			t.Errorf("got the bytes %q, want %q", got[i].Bytes(), want.Bytes())
		}
	}
}
