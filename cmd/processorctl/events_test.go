package main

import (
	"fmt"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/processord/processord/internal/cli"
	pb "github.com/processord/processord/proto/processord/v1"
)

// twoEventsThen sends two events from the position asked for, and ends with err.
func twoEventsThen(err error) answers {
	return answers{events: func(r *pb.EventsRequest, stream pb.ControlService_EventsServer) error {
		for i := range min(2, r.GetLimit()) {
			document := fmt.Sprintf(`{"payload":{"position":0},"position":%d}`, r.GetFromPosition()+i)
			if err := stream.Send(&pb.EventsResponse{Events: []string{document}}); err != nil {
				return err
			}
		}
		return err
	}}
}

func TestEventsGoOnAfterALostNodeWithNoGapOrRepeat(t *testing.T) {
	t.Parallel()
	var want string
	for position := 10; position < 15; position++ {
		want += fmt.Sprintf(`{"payload":{"position":0},"position":%d}`+"\n", position)
	}
	failing, leaving := serve(t, twoEventsThen(errNoDatabase)), serve(t, twoEventsThen(nil))
	ctl(t, failing.address+","+leaving.address, "events s --from 10 --limit 5 --follow").prints(t, want)
	ctl(t, failing.address, "events s --from 10 --limit 5").prints(t, want)
}

func TestFollowingAnUnknownStreamFails(t *testing.T) {
	t.Parallel()
	f := serve(t, twoEventsThen(status.Error(codes.NotFound, "no such stream")))
	ctl(t, f.address, "events s --follow").exits(t, cli.ExitFailure, "no such stream")
}

func TestALargeEventIsPrintedWholeAndSafe(t *testing.T) {
	t.Parallel()
	padding := strings.Repeat("x", 5<<20)
	f := serve(t, answers{events: func(_ *pb.EventsRequest, stream pb.ControlService_EventsServer) error {
		return stream.Send(&pb.EventsResponse{Events: []string{`{"payload":"` + padding + "\u202e\"}", `{"payload":12.10}`}})
	}})
	if got := ctl(t, f.address, "events s").succeeds(t); got != `{"payload":"`+padding+`\u202e"}`+"\n"+`{"payload":12.10}`+"\n" {
		t.Errorf("it printed %d bytes: %.80q", len(got), got)
	}
}

func TestFollowingEndsWellOnAnInterruptAndBadlyOnATimeout(t *testing.T) {
	t.Parallel()
	f := serve(t, answers{events: func(_ *pb.EventsRequest, stream pb.ControlService_EventsServer) error {
		err := stream.Send(&pb.EventsResponse{Events: []string{`{"position":1}`}})
		<-stream.Context().Done()
		return err
	}})
	run := ctl(t, f.address, "events s --follow")
	run.stdout.await(t, "position")
	run.interrupt()
	run.prints(t, `{"position":1}`+"\n")
	ctl(t, f.address, "events s --follow --timeout 20ms").exits(t, cli.ExitFailure, "no event arrived within 20ms")
}
