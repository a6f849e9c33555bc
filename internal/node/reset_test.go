package node_test

import (
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"

	pb "github.com/processord/processord/proto/processord/v1"
)

const replayed = `SELECT seq FROM seen WHERE replay ORDER BY seq`

func TestReplayIsTrueForExactlyWhatEachSegmentHadPassed(t *testing.T) {
	w := newWorld(t)
	w.start("a", file{})
	w.exec(`INSERT INTO poison VALUES (50)`)
	w.publish(100)
	w.awaitStuck()
	passed := w.numbers(`SELECT seq FROM seen ORDER BY seq`)
	w.ok(w.Pause(w.ctx, &pb.PauseRequest{Processor: "p"}))
	w.exec(`DELETE FROM poison`)
	w.reset("start")
	// A second reset, before anything is replayed, must not lower the marks.
	w.reset("start")
	w.ok(w.Resume(w.ctx, &pb.ResumeRequest{Processor: "p"}))
	w.publish(20)
	w.expectExact()
	w.expect(replayed, passed)
}

func TestMergeWaitsOutAReplayWhoseMarksDiffer(t *testing.T) {
	w := newWorld(t)
	w.start("a", file{})
	w.exec(`INSERT INTO poison VALUES (30)`)
	w.publish(200)
	w.awaitStuck()
	passed := w.numbers(`SELECT seq FROM seen ORDER BY seq`)
	w.ok(w.Pause(w.ctx, &pb.PauseRequest{Processor: "p"}))
	w.exec(`DELETE FROM poison`)
	w.reset("start")
	w.refused(codes.DeadlineExceeded)(w.Scale(w.ctx, &pb.ScaleRequest{Processor: "p", Segments: 1, Timeout: briefly()}))
	w.ok(w.Resume(w.ctx, &pb.ResumeRequest{Processor: "p"}))
	w.scale(1)
	w.expectExact()
	w.expect(replayed, passed)
}

func TestResetsSplitsAndMergesUnderLoadLoseAndRepeatNothing(t *testing.T) {
	w := newWorld(t)
	f := file{p: keys{"batch_size": "20"}}
	w.start("a", f)
	w.start("b", f)
	w.publish(300)
	w.underLoad(func() {
		for _, segments := range []int32{7, 2, 9, 1, 3} {
			w.reset("start")
			w.scale(segments)
			if got := len(w.processor().GetSegments()); got != int(segments) {
				t.Errorf("%d segments after scaling to %d", got, segments)
			}
		}
	})
	w.expectExact()
}

func TestAParkedEventIsNoReplayWhenAResetBringsItBack(t *testing.T) {
	w := newWorld(t)
	w.start("a", file{p: keys{"on_error": "dead-letter"}})
	w.exec(`INSERT INTO poison VALUES (25)`)
	w.publish(50)
	w.wait()
	// It is parked a second time, and still has never been handled.
	w.reset("start")
	w.wait()
	w.exec(`DELETE FROM poison`)
	w.reset("start")
	w.expectExact()
	w.expect(replayed, span(1, 50, 25, 35, 45))
	w.reset("start")
	w.expectExact()
	w.expect(replayed, span(1, 50))
}

func TestPartialResetKeepsWhatALaggingSegmentHasYetToHandle(t *testing.T) {
	w := newWorld(t)
	w.start("a", file{p: keys{"on_reset": `"DELETE FROM seen WHERE seq >= @from_position"`}})
	w.exec(`INSERT INTO poison VALUES (10)`)
	w.publish(100)
	w.awaitStuck()
	w.reset("60")
	w.exec(`DELETE FROM poison`)
	w.expectExact()
	w.expect(`SELECT min(seq) / 10 FROM seen WHERE replay`, []int{6})
}

func TestResetThatLeavesTheProjectionIncompleteNeedsConfirming(t *testing.T) {
	w := newWorld(t)
	w.start("a", file{})
	w.publish(40)
	w.wait()
	for _, to := range []string{"31", "end"} {
		w.refused(codes.FailedPrecondition, "@from_position", "--yes")(w.Reset(w.ctx, &pb.ResetRequest{Processor: "p", To: to}))
	}
	plan, err := w.Reset(w.ctx, &pb.ResetRequest{Processor: "p", To: "31", DryRun: true})
	w.must(err)
	if plan.GetEvents() != 10 || len(plan.GetRisks()) != 1 || strings.Join(plan.GetSittingOut(), "") != "handler 3 (sql)" {
		t.Errorf("plan: %v", plan)
	}
	w.expect(replayed, nil)
	w.reset("2000-01-01T00:00:00Z")
	w.ok(w.Reset(w.ctx, &pb.ResetRequest{Processor: "p", To: "31", Confirmed: true}))
	w.expectSeen(span(31, 40))
}

func TestResetToWhereNothingIsIsRefused(t *testing.T) {
	w := newWorld(t)
	w.start("a", file{})
	w.publish(5)
	w.wait()
	w.refused(codes.InvalidArgument, "beyond")(w.Reset(w.ctx, &pb.ResetRequest{Processor: "p", To: "7", Confirmed: true}))
	w.refused(codes.InvalidArgument, "yesterday")(w.Reset(w.ctx, &pb.ResetRequest{Processor: "p", To: "yesterday"}))
	w.expectExact()
}

func TestRewindIsRefusedIfEveryHandlerWouldSitItOut(t *testing.T) {
	w := newWorld(t)
	w.start("a", file{p: keys{"handlers": handlers(once), "on_reset": ""}})
	w.publish(5)
	w.wait()
	w.refused(codes.FailedPrecondition, "replay: true")(w.Reset(w.ctx, &pb.ResetRequest{Processor: "p", Confirmed: true}))
	w.reset("end")
}

func TestNodeWithoutTheProcessorHasAnotherResetIt(t *testing.T) {
	w := newWorld(t)
	w.start("bystander", withoutP)
	w.start("a", file{p: keys{"on_reset": `"TRUNCATE seen; SELECT refuse(-1)"`}})
	w.publish(20)
	w.wait()
	w.exec(`INSERT INTO poison VALUES (-1)`)
	w.refused(codes.FailedPrecondition, "on_reset", "poison -1")(w.Reset(w.ctx, &pb.ResetRequest{Processor: "p"}))
	w.expectExact()
	w.expect(replayed, nil)
	w.exec(`DELETE FROM poison`)
	w.reset("start")
	w.expectExact()
	w.expect(replayed, span(1, 20))
}

func TestRetentionSparesWhatIsNeededAndAResetSaysWhatIsGone(t *testing.T) {
	w := newWorld(t)
	w.start("a", file{stream: keys{"retention": "1s"}, p: keys{"on_error": "dead-letter"}})
	w.exec(`INSERT INTO poison VALUES (15)`)
	w.publish(20)
	w.eventually("the events before the dead letter are dropped", func() bool {
		return w.numbers(`SELECT coalesce(min(position), 0) FROM processord.events`)[0] == 15
	})
	w.refused(codes.FailedPrecondition, "retention has dropped the first 14 events")(w.Reset(w.ctx, &pb.ResetRequest{Processor: "p"}))
	w.exec(`DELETE FROM poison`)
	w.ok(w.RetryDeadLetters(w.ctx, &pb.RetryDeadLettersRequest{Processor: "p"}))
	w.expectExact()
}

func TestProcessorStartsWhereItsFromSays(t *testing.T) {
	for from, first := range map[string]int{"end": 11, "2000-01-01T00:00:00Z": 1} {
		t.Run(from, func(t *testing.T) {
			w := newWorld(t)
			early := w.start("early", text("streams: {payments: {}}"))
			w.publish(10)
			early.stop()
			began := time.Now()
			w.start("a", file{p: keys{"from": from}})
			if time.Since(began) >= 3*time.Second {
				// Only a node that has waited so long is ready before its processor has started.
				w.wait()
			}
			if state := w.processor().GetState(); state == "starting" {
				t.Errorf("the node is ready while its processor is %s", state)
			}
			w.publish(10)
			w.expectSeen(span(first, 20))
		})
	}
}
