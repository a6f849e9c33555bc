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
