package eventlog_test

import (
	"context"
	"strings"
	"testing"

	"github.com/hashicorp/go-hclog"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/eventlog"
)

func (b bench) expectStale(w *eventlog.Writer) {
	b.t.Helper()
	err := w.Tx(b.t.Context(), func(tx *eventlog.WriteTx) error {
		_, err := tx.Append(b.t.Context(), entries(w, 99, 99))
		return err
	})
	if _, asked := w.Request(b.t.Context()); !database.IsStale(err) || !database.IsStale(asked) {
		b.t.Fatalf("an append gives %v and a request %v, want both refused as stale", err, asked)
	}
}

func (b bench) claim(s eventlog.Stream, epoch int64) (taken bool) {
	b.t.Helper()
	b.Do(func(ctx context.Context, c *database.Conn) (err error) {
		taken, err = eventlog.Claim(ctx, c, s, epoch, "rival", 2)
		return err
	})
	return taken
}

func TestWriterIsFencedOnceItsClaimHasMoved(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	old := b.feed("a")
	b.add(old, 1, 1)
	// The session is the same, so only the epoch tells the two apart.
	current := b.feed("a")

	b.expectStale(old)
	b.must(old.Report(t.Context(), eventlog.Report{Error: "out of date"}))
	b.add(current, 2, 2)
	b.expectIDs(b.Events(current.Stream), "a1", "a2")

	b.Do(func(ctx context.Context, c *database.Conn) error {
		return eventlog.Release(ctx, c, current.Stream, 2, "other")
	})
	b.add(current, 3, 3)
	b.Do(func(ctx context.Context, c *database.Conn) error {
		return eventlog.Release(ctx, c, current.Stream, 1, "next")
	})
	b.expectStale(current)
	if info := b.Info("a"); info.Owner != "next" || info.Session != 0 || info.Error != "" {
		t.Errorf("the stream is %+v", info)
	}
}

func TestWriterNoticesThatTheDatabaseHasLostItsLastCommit(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	w := b.feed("a")
	b.add(w, 1, 1)
	b.exec(`CREATE TABLE replica AS TABLE processord.stream_heads`)
	b.add(w, 2, 2)
	b.exec(`DELETE FROM processord.stream_heads; INSERT INTO processord.stream_heads TABLE replica`)
	b.expectStale(w)
}

func TestClaimIsTakenOncePerEpochAndNeverDuringAnAppend(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	w := b.feed("a")
	epoch := b.Info("a").Epoch
	b.must(w.Tx(t.Context(), func(*eventlog.WriteTx) error {
		if b.claim(w.Stream, epoch) {
			t.Error("the claim moved during its holder's transaction")
		}
		return nil
	}))
	if first, second := b.claim(w.Stream, epoch), b.claim(w.Stream, epoch); !first || second {
		t.Errorf("two claims at one epoch gave %v and %v", first, second)
	}
	_, err := b.Log.NewWriter(t.Context(), eventlog.Holder{Stream: w.Stream, Session: 1, Epoch: epoch}, w.Logger, w.Metrics)
	if !database.IsStale(err) {
		t.Errorf("a writer for the old claim gives %v", err)
	}
}

func TestPollAnswersOnlyTheRequestsMadeBeforeItBegan(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	w := b.feed("a")
	early, err := w.Request(t.Context())
	b.must(err)
	var asked int64
	b.Do(func(ctx context.Context, c *database.Conn) (err error) {
		asked, err = eventlog.RequestPoll(ctx, c, w.Stream, config.FromEnd)
		return err
	})
	b.must(w.Polled(t.Context(), early))
	if info := b.Info("a"); !info.Synced() || info.Served >= asked {
		t.Fatalf("after the early poll the stream is %+v", info)
	}

	late, err := w.Request(t.Context())
	if err != nil || late != (eventlog.Request{Number: asked, Waiting: true, Resync: config.FromEnd}) {
		t.Fatalf("the request is %+v (%v)", late, err)
	}
	b.must(w.Tx(t.Context(), func(tx *eventlog.WriteTx) error { return tx.Resynced(t.Context(), late) }))
	b.must(w.Polled(t.Context(), late))
	b.must(b.Log.FlushPolls(t.Context()))
	if info := b.Info("a"); info.Served != asked || info.Resync != "" || info.PolledAt == nil {
		t.Errorf("after the late poll the stream is %+v", info)
	}
}

func TestRepeatedFailureIsWrittenAndLoggedOnce(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	w := b.feed("a")
	var logged strings.Builder
	w.Logger = hclog.New(&hclog.LoggerOptions{Output: &logged})
	const rowVersion = `SELECT xmin::text FROM processord.stream_reports`

	b.must(w.Report(t.Context(), eventlog.Report{Error: "HTTP 500"}))
	written := b.text(rowVersion)
	b.must(w.Report(t.Context(), eventlog.Report{Error: "HTTP 500"}))
	if b.text(rowVersion) != written || b.Info("a").Error != "HTTP 500" {
		t.Error("the failure was not written exactly once")
	}
	b.must(w.Report(t.Context(), eventlog.Report{}))
	if text := logged.String(); strings.Count(text, "HTTP 500") != 1 || strings.Count(text, "recovered") != 1 || b.Info("a").Error != "" {
		t.Errorf("the log says:\n%s", text)
	}
}
