package node_test

import (
	"slices"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"

	"github.com/processord/processord/internal/node"
	pb "github.com/processord/processord/proto/processord/v1"
)

func TestWrongCommandsAreRefusedWithTheReasonAndAFittingCode(t *testing.T) {
	w := newWorld(t)
	w.start("a", file{p: keys{"segments": "3"}})
	w.refused(codes.NotFound, `"q"`, "processors are p")(w.Pause(w.ctx, &pb.PauseRequest{Processor: "q"}))
	w.refused(codes.NotFound, "0, 1, 2")(w.Split(w.ctx, &pb.SplitRequest{Processor: "p", Segment: 7}))
	w.refused(codes.NotFound, "nodes are a")(w.Move(w.ctx, &pb.MoveRequest{Processor: "p", Node: "z"}))
	w.refused(codes.NotFound, "nodes are a")(w.Undrain(w.ctx, &pb.UndrainRequest{Node: "z"}))
	w.refused(codes.NotFound, "streams are payments")(w.Resync(w.ctx, &pb.ResyncRequest{Stream: "s", From: "start"}))
	w.refused(codes.FailedPrecondition, "not read from a feed")(w.Resync(w.ctx, &pb.ResyncRequest{Stream: "payments", From: "end"}))
	w.refused(codes.FailedPrecondition, "the last")(w.Drain(w.ctx, &pb.DrainRequest{Node: "a"}))
	w.refused(codes.FailedPrecondition, "no sibling")(w.Merge(w.ctx, &pb.MergeRequest{Processor: "p", Segment: 1}))
	w.refused(codes.FailedPrecondition, "still has")(w.RemoveProcessor(w.ctx, &pb.RemoveProcessorRequest{Processor: "p"}))
	w.refused(codes.InvalidArgument)(w.Publish(w.ctx, &pb.PublishRequest{Stream: "payments", Events: []*pb.NewEvent{{Type: "t", Payload: "{"}}}))
	for _, count := range []int32{0, -1, 1025} {
		w.refused(codes.InvalidArgument, "1 to 1024")(w.Scale(w.ctx, &pb.ScaleRequest{Processor: "p", Segments: count}))
	}
	w.start("bystander", withoutP)
	w.refused(codes.FailedPrecondition, "cannot run")(w.Move(w.ctx, &pb.MoveRequest{Processor: "p", Node: "bystander"}))
	w.scale(1)
	w.refused(codes.FailedPrecondition, "the only one")(w.Merge(w.ctx, &pb.MergeRequest{Processor: "p"}))
}

func TestClaimsFollowOperatorsUnderLoad(t *testing.T) {
	w := newWorld(t)
	w.start("a", file{})
	b := w.start("b", file{})
	w.awaitShares("a:2 b:2")
	w.underLoad(func() {
		for segment := range int32(4) {
			w.ok(w.Move(w.ctx, &pb.MoveRequest{Processor: "p", Segment: segment, Node: "b"}))
		}
		w.expectShares("b:4")
		released, err := w.Release(w.ctx, &pb.ReleaseRequest{Processor: "p", Segment: 1})
		if w.must(err); released.GetPreviousOwner() != "b" || released.GetOwner() != "a" {
			t.Errorf("release: %v", released)
		}
		w.ok(w.Rebalance(w.ctx, &pb.RebalanceRequest{}))
		w.expectShares("a:2 b:2")
		w.ok(w.Split(w.ctx, &pb.SplitRequest{Processor: "p", Segment: 2}))
		w.ok(w.Merge(w.ctx, &pb.MergeRequest{Processor: "p", Segment: 6}))
		w.ok(w.Drain(w.ctx, &pb.DrainRequest{Node: "b"}))
		w.expectShares("a:4")
		b.stop()
		w.start("b", file{})
		w.ok(w.Rebalance(w.ctx, &pb.RebalanceRequest{}))
		w.expectShares("a:4")
		w.ok(w.Undrain(w.ctx, &pb.UndrainRequest{Node: "b"}))
		w.expectShares("a:2 b:2")
	})
	w.expectExact()
}

func (w *world) expectShares(want string) {
	w.Helper()
	if got := w.shares(); got != want {
		w.Errorf("shares are %s, want %s", got, want)
	}
}

func TestNothingCommitsOncePauseHasReturned(t *testing.T) {
	w := newWorld(t)
	w.start("a", file{})
	var atPause []int
	w.underLoad(func() {
		w.wait()
		w.ok(w.Pause(w.ctx, &pb.PauseRequest{Processor: "p"}))
		atPause = w.numbers(`SELECT count(*) FROM seen`)
		w.start("b", file{})
		w.awaitShares("a:2 b:2")
		w.eventually("a backlog builds up", func() bool { return w.processor().GetLag() > 30 })
	})
	w.expect(`SELECT count(*) FROM seen`, atPause)
	w.ok(w.Resume(w.ctx, &pb.ResumeRequest{Processor: "p"}))
	w.expectExact()
}

func TestSmallNodeTakesNoMoreThanItsLimit(t *testing.T) {
	w := newWorld(t)
	w.start("small", file{}, func(o *node.Options) { o.MaxSegments = 1 })
	w.awaitShares(":3 small:1")
	if state := w.processor().GetState(); state != "unowned" {
		t.Errorf("state is %s", state)
	}
	w.start("large", file{})
	w.awaitShares("large:3 small:1")
	w.ok(w.Move(w.ctx, &pb.MoveRequest{Processor: "p", Segment: 0, Node: "small"}))
	w.refused(codes.FailedPrecondition, "at most 1")(w.Move(w.ctx, &pb.MoveRequest{Processor: "p", Segment: 1, Node: "small"}))
}

func TestMergeThatIsCutOffGoesOnWithoutItsCallerAndHoldsUpNoHealthyHalf(t *testing.T) {
	w := newWorld(t)
	a := w.start("a", file{})
	w.exec(`INSERT INTO poison VALUES (10)`)
	w.publish(50)
	w.awaitStuck()
	w.eventually("a scale has been recorded and cut off", func() bool {
		w.refused(codes.DeadlineExceeded)(w.Scale(w.ctx, &pb.ScaleRequest{Processor: "p", Segments: 1, Timeout: briefly()}))
		return strings.Contains(w.processor().GetWarning(), "scaling to 1")
	})
	w.start("b", file{})
	a.stop()
	w.publish(50)
	w.eventually("the new events are in the log", func() bool { return w.processor().GetLag() == 91 })
	w.awaitStuck()
	w.exec(`DELETE FROM poison`)
	w.awaitShares("b:1")
	w.expectExact()
}

func TestWhatNoNodeHasAnyMoreShowsAsSuchAndCanBeRemoved(t *testing.T) {
	w := newWorld(t)
	w.start("bystander", withoutP)
	a := w.start("a", file{})
	w.publish(7)
	w.wait()
	a.stop()
	if p := w.processor(); !p.GetAbandoned() || p.GetState() != "abandoned" {
		t.Errorf("processor: %v", p)
	}
	events, err := w.Events(w.ctx, &pb.EventsRequest{Stream: "payments", FromPosition: 3, Limit: 1})
	w.must(err)
	if page, err := events.Recv(); err != nil || !strings.Contains(strings.Join(page.GetEvents(), ""), `"aggregate":"acc-3"`) {
		t.Errorf("a node without the stream gave %v, %v", page, err)
	}
	w.refused(codes.FailedPrecondition, "no live node")(w.Reset(w.ctx, &pb.ResetRequest{Processor: "p"}))
	w.refused(codes.FailedPrecondition, "processor p still reads")(w.RemoveStream(w.ctx, &pb.RemoveStreamRequest{Stream: "payments"}))
	w.ok(w.RemoveProcessor(w.ctx, &pb.RemoveProcessorRequest{Processor: "p"}))
	removed, err := w.RemoveStream(w.ctx, &pb.RemoveStreamRequest{Stream: "payments"})
	w.must(err)
	status, err := w.Status(w.ctx, &pb.StatusRequest{})
	if w.must(err); removed.GetEvents() != 7 || len(status.GetProcessors()) != 0 || len(status.GetStreams()) != 1 {
		t.Errorf("removed %v, leaving %v", removed, status)
	}
}

func TestSetupRunsOnceForEachText(t *testing.T) {
	w := newWorld(t)
	for _, id := range []string{"a", "b", "c"} {
		number := map[string]string{"a": "-1", "b": "-1", "c": "-2"}[id]
		w.start(id, file{p: keys{"setup": `"INSERT INTO poison VALUES (` + number + `)"`, "segments": "3"}})
	}
	w.awaitShares("a:1 b:1 c:1")
	w.expect(`SELECT seq FROM poison ORDER BY seq`, []int{-2, -1})
}

func TestManySegmentsShareFourConnections(t *testing.T) {
	w := newWorld(t)
	w.start("a", file{p: keys{"segments": "1024", "sequencing": "{key: .payload.seq}"}},
		func(o *node.Options) { o.Config.Database.MaxConnections = 4 })
	w.publish(500)
	w.wait()
	w.expect(`SELECT seq FROM seen ORDER BY seq`, span(1, 500))
	open := w.numbers(`SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'processord'`)
	if open[0] > 4 || slices.ContainsFunc(w.processor().GetSegments(), func(s *pb.Segment) bool { return s.GetPosition() != 500 }) {
		t.Errorf("%d connections, or a token that has not passed the others' events", open[0])
	}
}
