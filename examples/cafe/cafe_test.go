//go:build e2e

package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/dashboard/browsertest"
	"github.com/processord/processord/internal/e2e/rig"
	"github.com/processord/processord/internal/pgtest"
)

// With this variable set, the test binary is the café.
const asProgram = "CAFE_TEST_AS_PROGRAM=1"

func TestMain(m *testing.M) {
	if name, _, _ := strings.Cut(asProgram, "="); os.Getenv(name) != "" {
		main()
		return
	}
	pgtest.Main(m)
}

func launch(t *testing.T, cmd *exec.Cmd) *exec.Cmd {
	t.Helper()
	cmd.Stderr = t.Output()
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Wait() })
	return cmd
}

func TestEveryOrderIsPreparedAndPaidOnceThoughTheKitchenIsKilled(t *testing.T) {
	t.Parallel()
	const orders = 100
	ctx, url, addr := t.Context(), pgtest.URL(t), rig.FreeAddress()
	c, err := newCafe(t.TempDir(), addr)
	if err != nil {
		t.Fatal(err)
	}
	c.env = append(c.env, asProgram, "PROCESSORD_DATABASE_URL="+url, "CAFE_COOKING_TIME=2ms")
	running := map[string]*exec.Cmd{}
	for _, s := range services {
		running[s.name] = launch(t, c.command(ctx, s.name))
	}
	conn, err := pgx.Connect(ctx, url)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close(ctx)
	// A table that is not there yet counts as -1.
	count := func(sql string) (n int) {
		if conn.QueryRow(ctx, "SELECT "+sql).Scan(&n) != nil {
			return -1
		}
		return n
	}
	const prepared = `count(*) FROM kitchen.events WHERE type = 'order.prepared'`
	place := func(from, to int) {
		for n := from; n <= to; n++ {
			pgtest.Eventually(t, "the waiter takes an order", func() bool { return placeOrder(ctx, addr, n) == nil })
		}
	}

	// Some are held back, so that work is left however late the kill comes.
	place(1, orders-10)
	pgtest.Eventually(t, "the kitchen is midway", func() bool { return count(prepared) >= orders/3 })
	if err := running["kitchen"].Process.Kill(); err != nil {
		t.Fatal(err)
	}
	_ = running["kitchen"].Wait()
	t.Logf("killed the kitchen after %d orders", count(prepared))
	place(orders-9, orders)
	launch(t, c.command(ctx, "kitchen"))

	const items = orders / 4 * 7
	for done := 10; done <= orders; done += 10 {
		pgtest.Eventually(t, fmt.Sprint(done, " orders are closed"), func() bool {
			return count(`count(*) FROM waiter.events WHERE type = 'order.closed'`) >= done
		})
	}
	pgtest.Eventually(t, "the stockroom has caught up", func() bool {
		return count(`count(*) FROM stockroom.events WHERE type = 'shelf.taken'`) >= items
	})
	for sql, want := range map[string]int{
		prepared: orders,
		`count(DISTINCT aggregate) FROM kitchen.events WHERE type = 'order.prepared'`:      orders,
		`count(*) FROM kitchen.events WHERE type = 'cook.started'`:                         orders,
		`count(*) FROM kitchen.events WHERE type = 'queue.queued'`:                         orders,
		`count(*) FROM kitchen.saga_instances`:                                             0,
		`count(*) FROM waiter.events WHERE type = 'order.placed.v1'`:                       orders / 4,
		`count(*) FROM cashier.events WHERE type = 'bill.paid'`:                            orders,
		`count(DISTINCT aggregate) FROM cashier.events WHERE type = 'bill.paid'`:           orders,
		`sum((payload->>'total')::int) FROM cashier.events WHERE type = 'bill.paid'`:       orders / 4 * (770 + 280 + 1420 + 320),
		`count(*) FROM stockroom.events WHERE type = 'shelf.taken'`:                        items,
		`count(*) FROM (TABLE waiter.dead_letters UNION ALL TABLE cashier.dead_letters) l`: 0,
	} {
		if got := count(sql); got != want {
			t.Errorf("SELECT %s gives %d, want %d", sql, got, want)
		}
	}
}

func TestOneCommandOpensTheCafeAndItsPageFollowsAnOrder(t *testing.T) {
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	addr := rig.FreeAddress()
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-addr", addr, "-guests", "0")
	cmd.Env = append(os.Environ(), asProgram, "PROCESSORD_DATABASE_URL="+pgtest.URL(t), "CAFE_COOKING_TIME=2ms")
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGINT) }
	launch(t, cmd)
	get := func(path, accept string) (*http.Response, error) {
		request, _ := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+addr+path, nil)
		request.Header.Set("Accept", accept)
		return http.DefaultClient.Do(request)
	}
	for path, want := range map[string]string{"/": "page.js", "/page.js": `EventSource("queries/activity")`, "/queries/activity": "[]"} {
		pgtest.Eventually(t, path+" is served", func() bool {
			response, err := get(path, "*/*")
			if err != nil {
				return false
			}
			defer response.Body.Close()
			body, _ := io.ReadAll(response.Body)
			return strings.Contains(string(body), want)
		})
	}
	response, err := get("/queries/activity", "text/event-stream")
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if err := placeOrder(ctx, addr, 1); err != nil {
		t.Fatal(err)
	}
	for lines := bufio.NewScanner(response.Body); !strings.Contains(lines.Text(), "order.closed"); {
		if !lines.Scan() {
			t.Fatalf("the stream ended before the order was closed: %v", lines.Err())
		}
	}
	t.Run("in a browser", func(t *testing.T) {
		page := browsertest.Open(t, "http://"+addr+"/")
		page.Await(`text("#activity td").includes("took order-1 on the old till: tea")`, "true")
		page.Eval(`all("button[value=soup]")[0].click()`)
		page.Await(`text("#activity td").includes("got 6.90 for yours-")`, "true")
		page.Shoot("cafe")
	})
	if err := errors.Join(cmd.Cancel(), cmd.Wait()); err != nil {
		t.Errorf("closing the café: %v", err)
	}
}
