package tokenstore_test

import (
	"context"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/eventlog/logtest"
	"github.com/processord/processord/internal/pgtest"
	"github.com/processord/processord/internal/tokenstore"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

// fixture has the processor p, whose two segments session 1 holds, and one event in the log.
type fixture struct {
	*logtest.Fixture
	t     *testing.T
	fence tokenstore.Fence
}

func newFixture(t *testing.T) *fixture {
	t.Parallel()
	f := &fixture{Fixture: logtest.New(t), t: t}
	w := f.Writer(config.NewStream("s"))
	f.Append(w, event.Event{ID: "one", Time: time.Now()})
	p := config.NewProcessor("p", "s")
	p.Segments = 2
	f.Do(func(ctx context.Context, c *database.Conn) error {
		if _, err := c.Exec(ctx, `CREATE TABLE effects ()`); err != nil {
			return err
		}
		return tokenstore.Register(ctx, c, p, tokenstore.Fingerprint{Key: "k", Streams: map[string]string{"s": ""}})
	})
	for _, token := range f.tokens() {
		f.hand(token.Claim, 1)
	}
	anchor := eventlog.Anchor{Stream: w.Stream.ID, Position: 1, LoggedAt: f.Events(w.Stream)[0].LoggedAt}
	f.fence = tokenstore.Fence{Claim: f.tokens()[0].Claim, Below: 1, Anchor: anchor}
	return f
}

func (f *fixture) tokens() (tokens []tokenstore.Token) {
	f.Do(func(ctx context.Context, c *database.Conn) error {
		all, err := tokenstore.Processors(ctx, c)
		tokens = all[0].Tokens
		return err
	})
	return tokens
}

func (f *fixture) hand(from tokenstore.Claim, session int32) (done int) {
	f.Do(func(ctx context.Context, c *database.Conn) (err error) {
		done, err = tokenstore.Hand(ctx, c, []tokenstore.Handover{{From: from, Owner: "node", Session: session}})
		return err
	})
	return done
}

// begin sends a batch that has one effect and moves the token to 1, all but its commit.
func (f *fixture) begin(fence tokenstore.Fence) (*database.Pipeline, error) {
	p, err := f.DB.Work.Pipeline(f.t.Context())
	if err != nil {
		f.t.Fatal(err)
	}
	w := tokenstore.NewWriter(f.DB)
	w.Lock(p, fence, time.Minute)
	p.Queue(database.NewStatement(`INSERT INTO effects DEFAULT VALUES`, nil, nil))
	w.Move(p, fence.Claim, 1, 1)
	return p, p.Flush(f.t.Context())
}

func (f *fixture) commit(fence tokenstore.Fence) error {
	p, _ := f.begin(fence)
	defer p.Close()
	return p.Commit(f.t.Context())
}

func (f *fixture) expect(effects int, position int64) {
	f.t.Helper()
	var got int
	f.Do(func(ctx context.Context, c *database.Conn) error {
		return c.QueryRow(ctx, `SELECT count(*) FROM effects`).Scan(&got)
	})
	if at := f.tokens()[0].Position; got != effects || at != position {
		f.t.Fatalf("%d effects with the token at %d, want %d at %d", got, at, effects, position)
	}
}

func (f *fixture) change(fn func(*tokenstore.Processor)) error {
	ctx := f.t.Context()
	return f.DB.Work.InTx(ctx, func(c *database.Conn) error {
		before, err := tokenstore.Lock(ctx, c, "p")
		if err != nil {
			return err
		}
		after := before.Clone()
		fn(after)
		return tokenstore.Save(ctx, c, before, after)
	})
}

func TestBatchCommitsOnlyIfAllThatItsNodeBelievesIsTrue(t *testing.T) {
	f := newFixture(t)
	for name, spoil := range map[string]func(*tokenstore.Fence){
		"another session":                    func(x *tokenstore.Fence) { x.Session++ },
		"an old epoch":                       func(x *tokenstore.Fence) { x.Epoch-- },
		"a commit that the database lost":    func(x *tokenstore.Fence) { x.From, x.Below = 1, 2 },
		"another event at the same position": func(x *tokenstore.Fence) { x.Anchor.LoggedAt = x.Anchor.LoggedAt.Add(time.Microsecond) },
		"an event that the log lost":         func(x *tokenstore.Fence) { x.Anchor.Position++ },
	} {
		fence := f.fence
		spoil(&fence)
		if err := f.commit(fence); !database.IsStale(err) {
			t.Errorf("with %s: %v, want stale", name, err)
		}
		fence.Below++
		_ = f.DB.Work.Do(t.Context(), func(c *database.Conn) error {
			_, err := tokenstore.Pass(t.Context(), c, []tokenstore.Fence{fence})
			return err
		})
		f.expect(0, 0)
	}
	if err := f.commit(f.fence); err != nil {
		t.Fatal(err)
	}
	// As after a commit whose reply was lost.
	if err := f.commit(f.fence); !database.IsStale(err) {
		t.Errorf("the same batch again: %v, want stale", err)
	}
	f.expect(1, 1)
}

func TestClaimCannotChangeHandsDuringABatchAndFencesOffTheNext(t *testing.T) {
	f := newFixture(t)
	p, err := f.begin(f.fence)
	if err != nil {
		t.Fatal(err)
	}
	if f.hand(f.fence.Claim, 2) != 0 {
		t.Error("the claim was taken from under a batch")
	}
	p.Close()
	f.expect(0, 0)
	if first, second := f.hand(f.fence.Claim, 2), f.hand(f.fence.Claim, 3); first != 1 || second != 0 {
		t.Errorf("two rivals took the claim %d and %d times", first, second)
	}
	if err := f.commit(f.fence); !database.IsStale(err) {
		t.Errorf("the old owner's batch: %v, want stale", err)
	}
}

func TestChangeToATokenFencesOffItsOwnerAlone(t *testing.T) {
	f := newFixture(t)
	other := f.tokens()[1]
	if err := f.change(func(p *tokenstore.Processor) { p.Token(0).ReplayUntil = 1 }); err != nil {
		t.Fatal(err)
	}
	if err := f.commit(f.fence); !database.IsStale(err) || f.tokens()[1] != other {
		t.Errorf("batch: %v; the other token went from %v to %v", err, other, f.tokens()[1])
	}
}

func TestSegmentsThatDoNotCoverEveryKeyOnceAreNeverSaved(t *testing.T) {
	f := newFixture(t)
	gap := f.change(func(p *tokenstore.Processor) { p.Tokens = p.Tokens[:1] })
	overlap := f.change(func(p *tokenstore.Processor) { p.Token(0).Mask = 0 })
	if gap == nil || overlap == nil || len(f.tokens()) != 2 {
		t.Errorf("a gap gave %v and an overlap %v", gap, overlap)
	}
}

func (f *fixture) join(n tokenstore.Node) (*database.SessionConn, error) {
	conn, err := f.DB.Connect(f.t.Context())
	if err != nil {
		f.t.Fatal(err)
	}
	f.t.Cleanup(conn.Close)
	return conn, tokenstore.Join(f.t.Context(), f.DB, conn.Conn, &n, 0, time.Hour)
}

func (f *fixture) reap(conn *database.SessionConn, own int32) []string {
	dead, err := tokenstore.Dead(f.t.Context(), f.DB, conn.Conn, own)
	var ids []string
	if err == nil {
		ids, err = tokenstore.Reap(f.t.Context(), f.DB, conn.Conn, dead)
	}
	if err != nil {
		f.t.Fatal(err)
	}
	return ids
}

func TestOnlyTheDatabasesClockExpiresANodeAndThenItsLocksAreFreed(t *testing.T) {
	f := newFixture(t)
	// Whatever time a node gives for itself has no bearing.
	frozen, _ := f.join(tokenstore.Node{ID: "frozen", Session: 1, StartedAt: time.Unix(1, 0)})
	peer, _ := f.join(tokenstore.Node{ID: "peer", Session: 2, StartedAt: time.Now().AddDate(100, 0, 0)})
	f.DB.SetSession(1)
	batch, err := f.begin(f.fence)
	t.Cleanup(batch.Close)
	if reaped := f.reap(peer, 2); err != nil || len(reaped) > 0 {
		t.Fatalf("reaped %v before its time; %v", reaped, err)
	}
	if _, err := f.join(tokenstore.Node{ID: "frozen", Session: 3}); !errors.Is(err, tokenstore.ErrTaken) {
		t.Errorf("a second node with a live one's id: %v", err)
	}
	if err := tokenstore.Heartbeat(t.Context(), frozen.Conn, 1, time.Microsecond); err != nil {
		t.Fatal(err)
	}
	if reaped := f.reap(peer, 2); !slices.Equal(reaped, []string{"frozen"}) {
		t.Fatalf("reaped %v", reaped)
	}
	pgtest.Eventually(t, "the peer takes the claim", func() bool { return f.hand(f.fence.Claim, 2) == 1 })
	if batch.Commit(t.Context()) == nil || tokenstore.Heartbeat(t.Context(), frozen.Conn, 1, time.Hour) == nil {
		t.Error("the thawed node could commit, or go on with its session")
	}
	f.expect(0, 0)
}

func TestNodeWhoseConnectionEndsIsDeadLongBeforeItsTimeout(t *testing.T) {
	f := newFixture(t)
	crashed, _ := f.join(tokenstore.Node{ID: "crashed", Session: 1})
	peer, _ := f.join(tokenstore.Node{ID: "peer", Session: 2})
	crashed.Close()
	pgtest.Eventually(t, "the peer reaps it", func() bool { return slices.Equal(f.reap(peer, 2), []string{"crashed"}) })
}

func TestReapingSparesAPeerThatIsLookingAtTheSameDeadNode(t *testing.T) {
	f := newFixture(t)
	crashed, _ := f.join(tokenstore.Node{ID: "crashed", Session: 1})
	reaper, _ := f.join(tokenstore.Node{ID: "reaper", Session: 2})
	looker, _ := f.join(tokenstore.Node{ID: "looker", Session: 3})
	crashed.Close()
	// The transaction draws out the moment for which a look holds the dead node's lock.
	if _, err := looker.Exec(t.Context(), "BEGIN"); err != nil {
		t.Fatal(err)
	}
	pgtest.Eventually(t, "the looker sees it dead", func() bool {
		dead, _ := tokenstore.Dead(t.Context(), f.DB, looker.Conn, 3)
		return slices.Equal(dead, []int32{1})
	})
	if reaped := f.reap(reaper, 2); !slices.Equal(reaped, []string{"crashed"}) {
		t.Fatalf("reaped %v", reaped)
	}
	if err := tokenstore.Heartbeat(t.Context(), looker.Conn, 3, time.Hour); err != nil {
		t.Errorf("the looker's session was ended: %v", err)
	}
}
