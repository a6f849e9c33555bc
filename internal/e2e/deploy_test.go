//go:build e2e

package e2e

import (
	"encoding/json"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/processord/processord/internal/e2e/rig"
	"github.com/processord/processord/internal/e2e/rig/rigtest"
	"github.com/processord/processord/internal/pgtest"
	pb "github.com/processord/processord/proto/processord/v1"
)

func TestARollingRestartMovesOnlyEachNodesShareOutAndBack(t *testing.T) {
	t.Parallel()
	const segments, taken = 12, `processord_claim_changes_total{change="taken",processor="ledger"}`
	c := newCluster(t, "    segments: 12\n"+endlessClaims)
	stop := c.traffic()
	nodes := []*rigtest.Node{c.start("a"), c.start("b"), c.start("c")}
	// A claim shows in status a moment before its node counts it.
	settle := func(live ...*rigtest.Node) {
		var ids []string
		for _, n := range live {
			ids = append(ids, n.ID)
		}
		slices.Sort(ids)
		awaitShares(live[0], ids...)
		for _, n := range live {
			pgtest.Eventually(t, n.ID+" runs its share", func() bool {
				return metric(t, n, `processord_segments_owned{processor="ledger"}`) == segments/len(live)
			})
		}
	}
	settle(nodes...)
	moves := 0
	for _, n := range nodes {
		moves -= metric(t, n, taken)
	}

	for i, old := range nodes {
		moves += metric(t, old, taken)
		old.MustStop()
		settle(nodes[(i+1)%3], nodes[(i+2)%3])
		nodes[i] = rigtest.Start(t, old.Options)
		settle(nodes...)
	}

	for _, n := range nodes {
		moves += metric(t, n, taken)
	}
	if moves != 2*segments {
		t.Errorf("segments changed hands %d times, want %d", moves, 2*segments)
	}
	stop()
	c.verify(nodes[0])
}

// receiver takes webhooks, and never answers the first that carries event 150.
type receiver struct {
	hanging atomic.Bool

	mu        sync.Mutex
	delivered []rig.Event
	keys      map[string]bool
}

func (r *receiver) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	var e rig.Event
	body, _ := io.ReadAll(request.Body)
	if err := json.Unmarshal(body, &e); err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	hang := e.N == 150 && r.hanging.CompareAndSwap(false, true)
	r.mu.Lock()
	if r.keys[request.Header.Get("Idempotency-Key")] = true; !hang {
		r.delivered = append(r.delivered, e)
	}
	r.mu.Unlock()
	if hang {
		<-request.Context().Done()
	}
}

func TestSIGTERMEndsANodeWhoseSQLAndWebhookHangAndNothingIsLost(t *testing.T) {
	t.Parallel()
	hooks := &receiver{keys: map[string]bool{}}
	server := httptest.NewServer(hooks)
	t.Cleanup(server.Close)
	c := newCluster(t, hangOnce+`  notify:
    streams: [payments]
    timeout: 1h
    handlers:
      - webhook: {url: "`+server.URL+`", body: .payload}
`+endlessClaims)
	a := c.start("a")
	c.hang()
	pgtest.Eventually(t, "a webhook hangs", hooks.hanging.Load)
	b := c.start("b")

	a.Signal(syscall.SIGTERM)
	b.Await("the segments that do not hang are handed over first", func(status *pb.StatusResponse) bool {
		return len(slices.DeleteFunc(slices.Collect(maps.Values(owners(status))), func(id string) bool { return id != "b" })) >= 7
	})
	rigtest.Must(t, a.Wait(rigtest.Context(t)))

	c.verify(b)
	if n := c.count(hangingBackends); n != 0 {
		t.Errorf("%d statements of the node still run", n)
	}
	b.MustCtl("wait", "notify")
	hooks.mu.Lock()
	defer hooks.mu.Unlock()
	rigtest.Must(t, rig.Verify(c.feed.Events(), rig.FirstDeliveries(hooks.delivered)))
	if len(hooks.keys) != len(c.feed.Events()) {
		t.Errorf("%d events came with %d idempotency keys", len(c.feed.Events()), len(hooks.keys))
	}
}
