package eventlog_test

import (
	"context"
	"slices"
	"testing"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/eventlog"
)

func TestPublishedEventsReachTheLogAfterTheStreamGetsASource(t *testing.T) {
	t.Parallel()
	p := newPublishing(t)
	p.connect().publish("Waiting")
	slow := p.connect()
	slow.run("BEGIN")
	slow.publish("Late")

	stream := config.NewStream("orders")
	stream.Atom = config.NewAtom("http://127.0.0.1/feed")
	p.Do(func(ctx context.Context, c *database.Conn) error {
		_, err := eventlog.Register(ctx, c, stream)
		return err
	})
	sourceFinds := func(want ...string) {
		t.Helper()
		if _, err := p.writer.Request(t.Context()); err != nil {
			t.Fatal(err)
		}
		if got := p.types(); !slices.Equal(got, want) {
			t.Fatalf("the log holds %q, want %q", got, want)
		}
	}
	sourceFinds("Waiting")
	slow.run("COMMIT")
	sourceFinds("Waiting", "Late")
}
