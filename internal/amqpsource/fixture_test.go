package amqpsource_test

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"testing"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/processord/processord/internal/amqpsource"
	"github.com/processord/processord/internal/amqpsource/brokertest"
	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/eventlog/logtest"
	"github.com/processord/processord/internal/pgtest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

// fixture is a stream that reads a queue through a proxy.
type fixture struct {
	*logtest.Fixture
	t      *testing.T
	broker *brokertest.Broker
	proxy  *brokertest.Proxy
	queue  string
	stream *config.Stream
}

func newFixture(t *testing.T, queueArguments amqp.Table) *fixture {
	t.Helper()
	f := &fixture{t: t, broker: brokertest.New(t), Fixture: logtest.New(t)}
	f.proxy, f.queue = f.broker.Proxy(), f.broker.Queue(brokertest.Name(), queueArguments)
	f.stream = &config.Stream{Name: "orders", AMQP: &config.AMQPSource{URL: f.proxy.URL, Queue: f.queue}}
	return f
}

// run starts the source under a new claim. result waits for Run to return, and stop ends it first.
func (f *fixture) run() (result, stop func() error) {
	f.t.Helper()
	source, err := amqpsource.New(f.stream)
	if err != nil {
		f.t.Fatal(err)
	}
	w, done := f.Writer(f.stream), make(chan error, 1)
	ctx, cancel := context.WithCancel(f.t.Context())
	go func() { done <- source.Run(ctx, w) }()
	result = sync.OnceValue(func() error { return <-done })
	stop = func() error {
		cancel()
		return result()
	}
	f.t.Cleanup(func() { _ = stop() })
	return result, stop
}

func (f *fixture) info() eventlog.Info { return f.Info(f.stream.Name) }

func (f *fixture) events() []*event.Event { return f.Events(f.info().Stream) }

func (f *fixture) request(resync string) (number int64) {
	stream := f.info().Stream
	f.Do(func(ctx context.Context, c *database.Conn) (err error) {
		number, err = eventlog.RequestPoll(ctx, c, stream, resync)
		return err
	})
	f.DB.Signals.Fire(eventlog.RequestTopic(stream.Name))
	return number
}

// poll does what `processorctl wait` does, and returns how the stream stood when the poll was complete.
func (f *fixture) poll() (info eventlog.Info) {
	f.t.Helper()
	number := f.request("")
	pgtest.Eventually(f.t, "the poll is complete", func() bool {
		info = f.info()
		return info.Served >= number
	})
	return info
}

func (f *fixture) awaitError(text string) {
	f.t.Helper()
	pgtest.Eventually(f.t, "status says "+text, func() bool { return strings.Contains(f.info().Error, text) })
}

// holdLog keeps every append from committing until release is called.
func (f *fixture) holdLog() (release func()) {
	held, released, done := make(chan struct{}), make(chan struct{}), make(chan error, 1)
	go func() {
		ctx := context.WithoutCancel(f.t.Context())
		done <- f.DB.Work.InTx(ctx, func(c *database.Conn) error {
			_, err := c.Exec(ctx, `SELECT FROM processord.log_head FOR UPDATE`)
			close(held)
			<-released
			return err
		})
	}()
	<-held
	release = sync.OnceFunc(func() {
		close(released)
		if err := <-done; err != nil {
			f.t.Error(err)
		}
	})
	f.t.Cleanup(release)
	return release
}

// publish sends the messages with the ids from first to last.
func (f *fixture) publish(first, last int) {
	var messages []amqp.Publishing
	for n := first; n <= last; n++ {
		messages = append(messages, amqp.Publishing{MessageId: strconv.Itoa(n), Body: fmt.Appendf(nil, `{"n":%d}`, n)})
	}
	f.broker.Publish(f.queue, messages...)
}

// wantInOrder checks that the log holds the ids from 1 to count, once each.
func (f *fixture) wantInOrder(count int) {
	f.t.Helper()
	events := f.events()
	for i, e := range events {
		if e.ID != strconv.Itoa(i+1) {
			f.t.Fatalf("event %d has the id %s", i+1, e.ID)
		}
	}
	if len(events) != count {
		f.t.Fatalf("the log has %d events, want %d", len(events), count)
	}
}

// left counts the queue's messages once the broker has taken back the unacknowledged ones.
func (f *fixture) left() int {
	f.t.Helper()
	pgtest.Eventually(f.t, "the consumer is gone", func() bool { return f.broker.State(f.queue).Consumers == 0 })
	return f.broker.State(f.queue).Messages
}
