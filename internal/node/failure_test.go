package node_test

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"google.golang.org/grpc/codes"

	pb "github.com/processord/processord/proto/processord/v1"
)

func (w *world) letters() (positions []int, first *pb.DeadLetter) {
	w.Helper()
	reply, err := w.ListDeadLetters(w.ctx, &pb.ListDeadLettersRequest{Processor: "p"})
	w.must(err)
	for _, l := range slices.Backward(reply.GetDeadLetters()) {
		positions, first = slices.Insert(positions, 0, int(l.GetPosition())), l
	}
	return positions, first
}

func (w *world) expectLetters(cause string, want ...int) {
	w.Helper()
	if got, first := w.letters(); !slices.Equal(got, want) || !strings.Contains(first.GetError(), cause) {
		w.Fatalf("dead letters at %v, the first %v; want %v and %q", got, first, want, cause)
	}
}

func TestEventsBeforeTheFailingOneCommitAndNoEffectOfItStays(t *testing.T) {
	w := newWorld(t)
	w.start("a", file{p: keys{"sequencing": "sequential", "handlers": handlers(record, once, poisoned)}})
	w.exec(`INSERT INTO poison VALUES (70)`)
	w.publish(100)
	w.awaitError("at position 70", "handler 3 (sql)", "poison 70")
	w.expect(`SELECT seq FROM seen ORDER BY n`, span(1, 69))
	w.eventually("a wait that times out names the cause", func() bool {
		reply, err := w.Wait(w.ctx, &pb.WaitRequest{Processor: "p", Timeout: briefly()})
		w.refused(codes.DeadlineExceeded)(reply, err)
		return strings.Contains(err.Error(), "poison 70")
	})
	if p := w.processor(); p.GetLag() != 31 || p.GetState() != "failing" {
		t.Errorf("lag %d in state %s, want 31 and failing", p.GetLag(), p.GetState())
	}
	w.exec(`DELETE FROM poison`)
	w.expectExact()
}

func TestTheEventAtFaultIsFoundWhereOnlyTheWholeBatchFails(t *testing.T) {
	cases := map[string]struct{ setup, handlers, cause string }{
		"@events": {"", handlers(record, `{sql: "SELECT refuse((payload->>'seq')::int) FROM @events e"}`), "handler 2 (sql): poison 37"},
		"deferred constraint": {`
			CREATE FUNCTION check_seen() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM refuse(NEW.seq); RETURN NULL; END $$;
			CREATE CONSTRAINT TRIGGER late AFTER INSERT ON seen INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION check_seen()`,
			handlers(record), "commit: poison 37"},
		"when":    {"", handlers(record, `{sql: SELECT 1, when: 'if .payload.seq == 37 then error("no") else true end'}`), "handler 2 (sql): when"},
		"timeout": {"", handlers(record, `{sql: "SELECT pg_sleep(600)", when: .payload.seq == 37}`), "took longer than the timeout of 2s"},
	}
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			w.exec(c.setup + `; INSERT INTO poison VALUES (37)`)
			w.start("a", file{p: keys{"handlers": c.handlers, "on_error": "dead-letter", "timeout": "2s", "retry": "{attempts: 1}"}})
			w.publish(60)
			w.expectSeen(span(1, 60, 37, 47, 57))
			w.expectLetters(c.cause, 37, 47, 57)
		})
	}
}

func TestDeadLettersKeepTheirKeysOrderThroughSplitsAndFailedRetries(t *testing.T) {
	w := newWorld(t)
	w.start("a", file{p: keys{"on_error": "dead-letter"}})
	w.exec(`INSERT INTO poison VALUES (13), (33)`)
	w.publish(30)
	w.wait()
	w.scale(9)
	w.publish(20)
	w.wait()
	w.scale(2)
	w.expectLetters("poison 13", 13, 23, 33, 43)

	w.exec(`DELETE FROM poison WHERE seq = 13`)
	reply, err := w.RetryDeadLetters(w.ctx, &pb.RetryDeadLettersRequest{Processor: "p", Key: new("acc-3")})
	if w.must(err); reply.GetRetried() != 4 || reply.GetRemaining() != 2 || !strings.Contains(reply.GetError(), "poison 33") {
		t.Errorf("retry: %v", reply)
	}
	w.publish(10)
	w.wait()
	w.expectLetters("poison 33", 33, 43, 53)

	w.refused(codes.NotFound, "acc-4")(w.SkipDeadLetters(w.ctx, &pb.SkipDeadLettersRequest{Processor: "p", Key: new("acc-4")}))
	w.ok(w.SkipDeadLetters(w.ctx, &pb.SkipDeadLettersRequest{Processor: "p"}))
	w.publish(10)
	w.expectSeen(span(1, 70, 33))
	w.expectLetters("")
}

func TestSkipNeverDropsAQueuedEventThatOnlyMetAnOutage(t *testing.T) {
	w := newWorld(t)
	w.start("a", file{p: keys{"on_error": "dead-letter"}})
	w.exec(`INSERT INTO poison VALUES (13)`)
	w.publish(40)
	w.wait()
	w.exec(`ALTER TABLE seen RENAME TO away`)
	for _, want := range []int64{1, 0} {
		reply, err := w.SkipDeadLetters(w.ctx, &pb.SkipDeadLettersRequest{Processor: "p"})
		if w.must(err); reply.GetSkipped() != want || reply.GetRemaining() != 2 || !strings.Contains(reply.GetError(), "does not exist") {
			t.Fatalf("skip: %v; want %d skipped, and 2 left for the missing table", reply, want)
		}
	}
	w.exec(`ALTER TABLE away RENAME TO seen`)
	w.ok(w.SkipDeadLetters(w.ctx, &pb.SkipDeadLettersRequest{Processor: "p"}))
	w.expectSeen(span(1, 40, 13))
}

func TestSegmentWaitsInsteadOfParkingBeyondItsLimit(t *testing.T) {
	w := newWorld(t)
	w.start("a", file{p: keys{"on_error": "dead-letter", "max_dead_letters": "3", "segments": "1"}})
	w.exec(`INSERT INTO poison VALUES (5)`)
	w.publish(60)
	w.awaitError("at position 35", "limit of 3 dead letters")
	w.expectLetters("poison 5", 5, 15, 25)
	w.exec(`DELETE FROM poison`)
	w.ok(w.RetryDeadLetters(w.ctx, &pb.RetryDeadLettersRequest{Processor: "p"}))
	w.expectExact()
}

const keyFailsOn20 = `'if .payload.seq == 20 then error("no key") else .payload.account end'`

func TestEventWithoutAKeyStopsAllSegmentsLevelForACorrectedExpression(t *testing.T) {
	w := newWorld(t)
	a := w.start("a", file{stream: keys{"aggregate": keyFailsOn20}})
	w.publish(50)
	w.eventually("every segment stands just before the event", func() bool {
		return !slices.ContainsFunc(w.processor().GetSegments(), func(s *pb.Segment) bool { return s.GetPosition() != 19 || s.GetError() == "" })
	})
	a.stop()
	w.start("b", file{})
	w.expectExact()
}

func TestEventWithoutAKeyIsParkedAloneAndRetriedUnderACorrectedExpression(t *testing.T) {
	w := newWorld(t)
	a := w.start("a", file{stream: keys{"aggregate": keyFailsOn20}, p: keys{"on_error": "dead-letter"}})
	w.publish(50)
	w.expectSeen(span(1, 50, 20))
	w.expectLetters("no key", 20)
	a.stop()
	w.start("b", file{p: keys{"on_error": "dead-letter"}})
	w.awaitShares("b:4")
	w.ok(w.RetryDeadLetters(w.ctx, &pb.RetryDeadLettersRequest{Processor: "p"}))
	w.expect(`SELECT seq FROM seen ORDER BY seq`, span(1, 50))
}

func TestTroubleThatIsNoEventsFaultParksAndSkipsNothing(t *testing.T) {
	cases := map[string]struct{ breaks, mends, says string }{
		"missing table":     {`ALTER TABLE seen RENAME TO away`, `ALTER TABLE away RENAME TO seen`, "does not exist"},
		"missing privilege": {`REVOKE INSERT ON seen FROM CURRENT_USER`, `GRANT INSERT ON seen TO CURRENT_USER`, "permission denied"},
		"serialisation failures": {`
			CREATE FUNCTION clash() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE 'clash' USING ERRCODE = '40001'; END $$;
			CREATE TRIGGER clash BEFORE INSERT ON seen EXECUTE FUNCTION clash()`, `DROP TRIGGER clash ON seen`, "clash"},
	}
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			w.start("a", file{p: keys{"on_error": "skip", "retry": "{attempts: 1, backoff: 5ms, max_backoff: 20ms}"}})
			w.publish(10)
			w.wait()
			w.exec(c.breaks)
			w.publish(10)
			w.awaitError("is waiting", c.says)
			w.exec(c.mends)
			w.expectExact()
		})
	}
}

func TestSegmentsThatDeadlockOnSharedRowsGetThroughAndSkipNothing(t *testing.T) {
	w := newWorld(t)
	w.exec(`CREATE TABLE totals (k int PRIMARY KEY, n int)`)
	shared := `{sql: "INSERT INTO totals VALUES (@payload.seq::int % 7, 1) ON CONFLICT (k) DO UPDATE SET n = totals.n + 1"}`
	f := file{p: keys{"handlers": handlers(shared, record, once), "on_error": "skip", "retry": "{attempts: 1}"}}
	w.start("a", f)
	w.start("b", f)
	w.awaitShares("a:2 b:2")
	w.publish(2100)
	w.expectExact()
	w.expect(`SELECT n FROM totals`, slices.Repeat([]int{300}, 7))
}

func TestHandlerFollowsAChangeToItsTableAndSkipsNothingOverIt(t *testing.T) {
	w := newWorld(t)
	w.exec(`ALTER TABLE seen ALTER seq TYPE text`)
	w.start("a", file{p: keys{"on_error": "skip", "retry": "{attempts: 1}"}})
	w.publish(10)
	w.wait()
	w.exec(`ALTER TABLE seen ALTER seq TYPE int USING seq::int`)
	w.publish(10)
	w.expectExact()
}

func TestSQLThatCannotBePreparedIsNamedAndTakesNoWork(t *testing.T) {
	w := newWorld(t)
	w.start("old", file{})
	w.start("new", file{p: keys{"handlers": handlers(record, once, `{name: audit, sql: "INSERT INTO audit VALUES (@id)"}`)}})
	w.awaitError("on node new", "handler audit (sql)", `"audit" does not exist`)
	w.publish(20)
	w.expectExact()
	w.awaitShares("old:4")
	w.exec(`CREATE TABLE audit (id text)`)
	w.awaitShares("new:2 old:2")
}

func TestFailingSegmentMovesToAnotherNodeWithItsAttempts(t *testing.T) {
	w := newWorld(t)
	one := keys{"segments": "1"}
	w.start("sick", file{p: one})
	w.exec(`INSERT INTO poison VALUES (3)`)
	w.publish(5)
	attempts := func() int32 { return w.processor().GetSegments()[0].GetFailure().GetAttempts() }
	w.eventually("it has failed ten times", func() bool { return attempts() >= 10 })
	slow := w.start("slow", file{p: keys{"retry": "{backoff: 1h, max_backoff: 1h}"}})
	w.awaitShares("slow:1")
	if got := attempts(); got < 10 {
		t.Errorf("%d attempts after the handover, want the count to go on", got)
	}
	slow.stop()
	w.start("well", file{p: keys{"handlers": handlers(record, once)}})
	w.expectExact()
}

// receiver is a webhook's other end, which answers each event as it is told.
type receiver struct {
	mu      sync.Mutex
	answers map[int]int
	calls   map[int]int
}

func (r *receiver) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	var e struct{ Payload struct{ Seq int } }
	_ = json.NewDecoder(req.Body).Decode(&e)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.calls[e.Payload.Seq]++
	w.WriteHeader(max(r.answers[e.Payload.Seq], http.StatusOK))
}

func TestWebhookParksWhatIsRefusedWaitsForWhatIsDownAndRepeatsNeither(t *testing.T) {
	for name, before := range map[string][]string{"alone": nil, "after SQL": {record}} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			r := &receiver{answers: map[int]int{12: http.StatusUnprocessableEntity, 26: http.StatusServiceUnavailable}, calls: map[int]int{}}
			server := httptest.NewServer(r)
			defer server.Close()
			hook := `{webhook: {url: "` + server.URL + `"}}`
			w.start("a", file{p: keys{"handlers": handlers(append(before, hook)...), "on_error": "dead-letter", "segments": "1"}})
			w.publish(40)
			w.eventually("the receiver has been down for more than all attempts", func() bool {
				r.mu.Lock()
				defer r.mu.Unlock()
				if r.calls[26] > 4 {
					delete(r.answers, 26)
				}
				return r.calls[26] > 4
			})
			w.wait()
			w.expectLetters("422", 12, 22, 32)
			r.mu.Lock()
			defer r.mu.Unlock()
			for _, n := range span(1, 40, 12, 22, 26, 32) {
				if r.calls[n] != 1 {
					t.Errorf("event %d was sent %d times", n, r.calls[n])
				}
			}
			if r.calls[22]+r.calls[32] > 0 {
				t.Error("an event overtook the dead letter of its key")
			}
		})
	}
}

func TestWebhookThatHangsParksTheEventOnlyOnceLaterOnesAreAnswered(t *testing.T) {
	w := newWorld(t)
	var hangs atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var e struct{ Payload struct{ Seq int } }
		body, _ := io.ReadAll(r.Body)
		if json.Unmarshal(body, &e) == nil && e.Payload.Seq == 1 {
			hangs.Add(1)
			<-r.Context().Done()
		}
	}))
	t.Cleanup(server.Close)
	w.start("a", file{p: keys{"handlers": `[{webhook: {url: "` + server.URL + `"}}]`, "on_error": "dead-letter", "timeout": "200ms"}})
	w.publish(1)
	w.eventually("the receiver has been silent for more than all attempts", func() bool { return hangs.Load() > 4 })
	w.awaitError("is waiting", "no answer")
	if got, _ := w.letters(); len(got) > 0 {
		t.Fatalf("dead letters at %v while the receiver may have frozen", got)
	}
	// On a busy machine any call can time out, so one later event is not enough.
	w.eventually("the event is parked", func() bool {
		w.publish(1)
		got, first := w.letters()
		return len(got) > 0 && got[0] == 1 && strings.Contains(first.GetError(), "no answer within the processor's timeout")
	})
}
