package eventlog_test

import (
	"context"
	"errors"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/eventlog/logtest"
	"github.com/processord/processord/internal/pgtest"
)

// publishing is a log with the stream "orders", which has no source.
type publishing struct {
	*logtest.Fixture
	t      *testing.T
	writer *eventlog.Writer
}

func newPublishing(t *testing.T) *publishing {
	t.Helper()
	f := logtest.New(t)
	return &publishing{Fixture: f, t: t, writer: f.Writer(config.NewStream("orders"))}
}

// startMover runs the mover until the test ends.
func (p *publishing) startMover() {
	done := make(chan error)
	go func() { done <- eventlog.NewOutbox().Run(p.t.Context(), p.writer) }()
	p.t.Cleanup(func() {
		if err := <-done; !errors.Is(err, context.Canceled) && !database.IsLost(err) {
			p.t.Errorf("the mover ended with %v", err)
		}
	})
}

// settle returns when all that was published is in the log, in the way of "processorctl wait".
func (p *publishing) settle() {
	p.t.Helper()
	var number int64
	p.Do(func(ctx context.Context, c *database.Conn) (err error) {
		number, err = eventlog.RequestPoll(ctx, c, p.writer.Stream, "")
		return err
	})
	pgtest.Eventually(p.t, "the poll is served", func() bool { return p.Info("orders").Served >= number })
}

func (p *publishing) types() (types []string) {
	for _, e := range p.Events(p.writer.Stream) {
		types = append(types, e.Type)
	}
	return types
}

func (p *publishing) publish(stream string, events ...eventlog.NewEvent) (ids []string, err error) {
	err = p.DB.Work.Do(p.t.Context(), func(c *database.Conn) (err error) {
		ids, err = eventlog.Publish(p.t.Context(), c, stream, events)
		return err
	})
	return ids, err
}

// application is a connection of someone who publishes.
type application struct {
	*pgx.Conn
	t *testing.T
}

func (p *publishing) connect() application { return connectTo(p.t, p.URL) }

func (a application) run(sql string, args ...any) {
	a.t.Helper()
	if _, err := a.Exec(a.t.Context(), sql, args...); err != nil {
		a.t.Fatal(err)
	}
}

func (a application) publish(eventType string) {
	a.t.Helper()
	a.run(`SELECT processord.publish('orders', $1, NULL, '{}')`, eventType)
}

func (a application) text(sql string) (value string) {
	a.t.Helper()
	if err := a.QueryRow(a.t.Context(), "SELECT ("+sql+")::text").Scan(&value); err != nil {
		a.t.Fatal(err)
	}
	return value
}
