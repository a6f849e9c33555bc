package daemon

import (
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	pb "github.com/processord/processord/proto/processord/v1"
)

func TestTheDemoTellsOfItsFirstWalkAndNotOfHandovers(t *testing.T) {
	t.Parallel()
	polled := &pb.Stream{Events: 90, LastPoll: timestamppb.Now()}
	var n narrator
	for second, step := range []struct {
		state  string
		lag    int64
		stream *pb.Stream
		want   string
	}{
		{"unowned", 0, &pb.Stream{}, "reading the feed from its start"},
		{"caught up", 0, &pb.Stream{}, ""},
		{"caught up", 0, &pb.Stream{Events: 40}, "projection is catching up: 40 of 40 events passed, 0 a second, on 2 nodes"},
		{"unowned", 50, polled, ""},
		{"catching up", 50, polled, ""},
		{"catching up", 2, polled, "projection is caught up: 88 of 90 events passed, 0 a second, on 2 nodes"},
		{"unowned", 5, polled, ""},
		{"unowned", 5, polled, ""},
		{"unowned", 5, polled, "projection is unowned: 85 of 90 events passed, 0 a second, on 2 nodes"},
		{"caught up", 0, &pb.Stream{Error: "no answer"}, "the feed cannot be read: no answer"},
	} {
		got := n.tell(time.Unix(int64(second), 0), &pb.StatusResponse{
			Nodes: []*pb.Node{{}, {}}, Streams: []*pb.Stream{step.stream}, Processors: []*pb.Processor{{State: step.state, Lag: step.lag}},
		})
		if got != step.want {
			t.Errorf("at second %d it says %q, want %q", second, got, step.want)
		}
	}
}
