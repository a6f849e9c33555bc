package tokenstore_test

import (
	"context"
	"testing"
	"time"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/pgtest"
	"github.com/processord/processord/internal/tokenstore"
)

func TestOrphansAreEndedWhereTheLoginHasTakenAnotherRole(t *testing.T) {
	f := newFixture(t)
	peer, _ := f.join(tokenstore.Node{ID: "peer", Session: 2})
	_, err := peer.Exec(t.Context(), `
		GRANT USAGE ON SCHEMA processord TO pg_database_owner;
		GRANT SELECT ON processord.nodes TO pg_database_owner;
		SET ROLE pg_database_owner`)
	if err != nil {
		t.Fatal(err)
	}
	f.DB.SetSession(1)
	batch, err := f.begin(f.fence)
	t.Cleanup(batch.Close)
	if err == nil {
		err = tokenstore.EndOrphans(t.Context(), f.DB, peer.Conn)
	}
	if err != nil {
		t.Fatal(err)
	}
	pgtest.Eventually(t, "the claim is free", func() bool { return f.hand(f.fence.Claim, 2) == 1 })
	var role string
	if err := peer.QueryRow(t.Context(), "SELECT current_user").Scan(&role); err != nil || role != "pg_database_owner" {
		t.Errorf("the peer is left with the role %s (%v)", role, err)
	}
}

func TestWaitForALockIsNobodysFaultUnderATimeoutThatWouldHideADeadlock(t *testing.T) {
	f := newFixture(t)
	f.Do(func(ctx context.Context, c *database.Conn) error {
		if _, err := c.Exec(ctx, "BEGIN; LOCK effects"); err != nil {
			return err
		}
		p, err := f.DB.Work.Pipeline(ctx)
		if err != nil {
			return err
		}
		defer p.Close()
		tokenstore.NewWriter(f.DB).Lock(p, f.fence, 1500*time.Millisecond)
		p.Queue(database.NewStatement(`INSERT INTO effects DEFAULT VALUES`, nil, nil))
		if err := p.Commit(ctx); !database.IsLockTimeout(err) || !database.IsTransient(err) {
			t.Errorf("got %v, want a lock timeout", err)
		}
		return nil
	})
}
