//go:build e2e

package ship

import (
	"bufio"
	"context"
	"net/http"
	"testing"
	"time"
)

func TestASubscriberFollowsAnotherNodeAndDoesNotDelayAStop(t *testing.T) {
	t.Parallel()
	nodes, _ := startCluster(t, read(t, deploy, "processord.yaml"), "a", "b")
	a := nodes[0]
	a.ctl("drain", "a")
	a.ctl("wait", "balances")
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, a.http+"/queries/balance?account=it%27s", nil)
	check(t, err)
	request.Header.Set("Accept", "text/event-stream")
	reply, err := http.DefaultClient.Do(request)
	check(t, err)
	defer reply.Body.Close()
	lines := bufio.NewScanner(reply.Body)
	expect := func(want string) {
		t.Helper()
		for lines.Scan() && (lines.Text() == "" || lines.Text() == ":") {
		}
		if check(t, lines.Err()); lines.Text() != want {
			t.Fatalf("got %q, want %q", lines.Text(), want)
		}
	}

	expect(`data: []`)
	a.pay("it's", "1.10")
	expect(`data: [{"total":1.10}]`)
	a.ctl("reset", "balances", "--to", "end", "--yes")
	expect(`data: []`)
	check(t, a.stop(time.Minute))
	expect("")
}
