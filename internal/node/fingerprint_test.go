package node_test

import (
	"testing"

	"google.golang.org/grpc/codes"

	pb "github.com/processord/processord/proto/processord/v1"
)

// otherKey keeps each account's events together, in other segments.
var otherKey = file{p: keys{"sequencing": `{key: '.aggregate + "!"'}`}}

var withRefunds = file{streams: "refunds: {aggregate: .payload.account}", p: keys{"streams": "[payments, refunds]"}}

func TestRollingDeployWithANewKeyNeedsNoCommand(t *testing.T) {
	w := newWorld(t)
	a, b := w.start("a", file{}), w.start("b", file{})
	w.underLoad(func() {
		w.start("c", otherKey)
		w.awaitShares("c:4")
		a.stop()
		w.start("d", otherKey)
		b.stop()
		w.awaitShares("c:2 d:2")
	})
	w.expectExact()
}

func TestNewKeyWaitsForAStuckSegmentAndHoldsUpNoOther(t *testing.T) {
	w := newWorld(t)
	w.start("old", file{})
	w.exec(`INSERT INTO poison VALUES (10)`)
	w.publish(50)
	w.awaitStuck()
	w.start("new", otherKey)
	w.awaitError("sequencing key has changed", "is stuck", "processorctl reset p")
	w.publish(50)
	w.eventually("the new events are in the log", func() bool { return w.processor().GetLag() == 91 })
	w.awaitStuck()
	w.exec(`DELETE FROM poison`)
	w.awaitShares("new:4")
	w.publish(50)
	w.expectExact()
}

func TestResetUnderANewKeyMustBeConfirmedIfItRepeatsAHandler(t *testing.T) {
	w := newWorld(t)
	old := w.start("old", file{})
	w.exec(`INSERT INTO poison VALUES (10)`)
	w.publish(50)
	w.awaitStuck()
	old.stop()
	w.exec(`DELETE FROM poison`)
	w.start("new", otherKey)
	w.awaitError("no node with the old key")
	w.refused(codes.FailedPrecondition, "a second time by handler 3 (sql)")(w.Reset(w.ctx, &pb.ResetRequest{Processor: "p"}))
	w.ok(w.Reset(w.ctx, &pb.ResetRequest{Processor: "p", Confirmed: true}))
	w.expectSeen(span(1, 50))
	w.expect(replayed, span(1, 9))
}

func TestNewKeyWaitsForDeadLettersOfTheOld(t *testing.T) {
	w := newWorld(t)
	w.start("old", file{p: keys{"on_error": "dead-letter"}})
	w.exec(`INSERT INTO poison VALUES (10)`)
	w.publish(30)
	w.wait()
	w.start("new", otherKey)
	w.awaitError("dead letters are parked under the old key")
	w.exec(`DELETE FROM poison`)
	w.ok(w.RetryDeadLetters(w.ctx, &pb.RetryDeadLettersRequest{Processor: "p"}))
	w.awaitShares("new:4")
	w.expectExact()
}

func TestExpressionsThatTheKeyDoesNotReadMayChangeFreely(t *testing.T) {
	w := newWorld(t)
	w.start("old", file{})
	w.start("new", file{stream: keys{"aggregate": `" .payload.account # the same"`, "type": `'"other"'`}})
	w.awaitShares("new:2 old:2")
}

func TestNewStreamIsAddedInARollingDeployAndSurvivesItsNodesRestart(t *testing.T) {
	w := newWorld(t)
	w.start("old", file{})
	w.publish(20)
	for range 2 {
		young := w.start("new", withRefunds)
		w.awaitShares("new:4")
		w.must(w.publishTo("refunds", 20))
		w.wait()
		w.publish(20)
		w.wait()
		young.stop()
		w.awaitShares("old:4")
		w.publish(20)
		w.wait()
	}
	w.expectExact()
}

func TestAddedStreamsEarlierEventsAreNeitherLostNorAReplay(t *testing.T) {
	w := newWorld(t)
	old := w.start("old", file{streams: withRefunds.streams})
	w.must(w.publishTo("refunds", 10))
	w.eventually("the refunds are in the log", func() bool { return len(w.numbers(`SELECT position FROM processord.events`)) == 10 })
	w.publish(10)
	w.wait()
	old.stop()
	w.start("new", withRefunds)
	w.awaitError("adds stream refunds, of which 10 events", "processorctl reset p")
	w.refused(codes.DeadlineExceeded)(w.Wait(w.ctx, &pb.WaitRequest{Processor: "p", Timeout: briefly()}))
	w.reset("start")
	w.expectExact()
	w.expect(replayed, span(11, 20))
}

var withoutRefunds = file{streams: withRefunds.streams}

// redeploy replaces the only node.
func (w *world) redeploy(id string, f file) {
	w.Helper()
	w.members[0].stop()
	w.start(id, f)
}

// fillBoth puts the events 1 to 10 into refunds, and after them 11 to 20 into payments.
func (w *world) fillBoth() {
	w.Helper()
	for i, stream := range []string{"refunds", "payments"} {
		w.must(w.publishTo(stream, 10))
		w.eventually("the events are in the log", func() bool { return len(w.numbers(`SELECT position FROM processord.events`)) == 10*(i+1) })
	}
}

func TestStreamThatAReplayHasLeftOutDoesNotComeBackInSilence(t *testing.T) {
	w := newWorld(t)
	w.start("first", withRefunds)
	w.fillBoth()
	w.wait()
	w.redeploy("second", withoutRefunds)
	w.awaitShares("second:4")
	w.reset("start")
	w.expectSeen(span(11, 20))
	w.redeploy("third", withRefunds)
	w.awaitError("adds stream refunds, of which 10 events")
	w.reset("start")
	w.expectExact()
	w.expect(replayed, span(1, 20))
}

func TestStreamThatIsDroppedInAReplayComesBackAsAReplayOnlyIfItWasHandled(t *testing.T) {
	for name, c := range map[string]struct {
		first    file
		replayed []int
	}{"handled": {withRefunds, span(1, 20)}, "never handled": {withoutRefunds, span(11, 20)}} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			w.start("first", c.first)
			w.fillBoth()
			w.wait()
			w.ok(w.Pause(w.ctx, &pb.PauseRequest{Processor: "p"}))
			w.redeploy("second", withRefunds)
			w.reset("start")
			w.redeploy("third", withoutRefunds)
			w.awaitShares("third:4")
			w.ok(w.Resume(w.ctx, &pb.ResumeRequest{Processor: "p"}))
			w.wait()
			w.redeploy("fourth", withRefunds)
			w.awaitError("adds stream refunds, of which 10 events")
			w.reset("start")
			w.expectExact()
			w.expect(replayed, c.replayed)
		})
	}
}

func TestResetThatBringsAStreamBackMustBeConfirmedIfItRepeatsAHandler(t *testing.T) {
	w := newWorld(t)
	w.start("first", withRefunds)
	w.exec(`INSERT INTO poison VALUES (4)`)
	w.fillBoth()
	w.awaitStuck()
	w.redeploy("second", withoutRefunds)
	w.awaitShares("second:4")
	w.exec(`DELETE FROM poison`)
	w.wait()
	w.redeploy("third", withRefunds)
	w.awaitError("adds stream refunds")
	w.refused(codes.FailedPrecondition, "up to 7 events of stream refunds", "a second time by handler 3 (sql)")(
		w.Reset(w.ctx, &pb.ResetRequest{Processor: "p"}))
	w.ok(w.Reset(w.ctx, &pb.ResetRequest{Processor: "p", Confirmed: true}))
	w.expectSeen(span(1, 20))
	w.expect(`SELECT DISTINCT seq FROM once ORDER BY seq`, span(1, 20))
}
