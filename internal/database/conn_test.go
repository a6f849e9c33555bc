package database

import (
	"fmt"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/processord/processord/internal/pgtest"
)

func TestEachChangeOutsideATransactionIsNotified(t *testing.T) {
	t.Parallel()
	o := smallest(pgtest.URL(t))
	sender, receiver := open(t, o), open(t, o)
	session, changes := connect(t, receiver), receiver.Signals.Subscribe(ClusterTopic)
	defer changes.Close()
	must(t, sender.Control.Do(t.Context(), func(c *Conn) error {
		for n := range 2 {
			must(t, c.Notify(t.Context(), ClusterTopic))
			pgtest.Eventually(t, fmt.Sprintf("signal %d has arrived", n+1), func() bool {
				must(t, session.Listen(t.Context(), 5*time.Millisecond))
				return len(changes.C) > 0
			})
			<-changes.C
		}
		return nil
	}))
}

func TestFullQueueOfNotificationsIsNobodysFaultUnlikeOtherLimits(t *testing.T) {
	t.Parallel()
	for routine, want := range map[string]bool{"PreCommit_Notify": true, "index_form_tuple_context": false} {
		if got := IsTransient(&pgconn.PgError{Code: "54000", Routine: routine}); got != want {
			t.Errorf("%s: transient is %v", routine, got)
		}
	}
}

func TestPeerCanEndASnapshotThatHoldsVacuumAndMigrationsUp(t *testing.T) {
	t.Parallel()
	db := open(t, smallest(pgtest.URL(t)))
	db.SetSession(7)
	err := db.Work.InSnapshot(t.Context(), func(*Conn) error {
		endTagged(t, db, 7)
		return nil
	})
	if !IsLost(err) {
		t.Errorf("the commit gives %v", err)
	}
}
