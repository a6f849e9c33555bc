package main

import (
	"strings"
	"sync/atomic"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/processord/processord/internal/cli"
	pb "github.com/processord/processord/proto/processord/v1"
)

func planning(risks ...string) answers {
	return always(&pb.ResetResponse{FromPosition: 1, Events: 2000, SittingOut: []string{"mail"}, Risks: risks}, nil)
}

// resets returns the requests that were not dry runs.
func resets(f *fakeNode) (list []*pb.ResetRequest) {
	for _, r := range received[*pb.ResetRequest](f) {
		if !r.GetDryRun() {
			list = append(list, r)
		}
	}
	return list
}

func TestASafeResetNeedsNoConsentInAScript(t *testing.T) {
	t.Parallel()
	f := serve(t, planning())
	ctl(t, f.address, "reset p --to 1,200").prints(t, "Reset p to position 1, with 2,000 events to handle from there.\nSitting the replay out: mail.\n")
	if got := resets(f); len(got) != 1 || got[0].GetConfirmed() || got[0].GetTo() != "1200" {
		t.Errorf("it sent %v", got)
	}
}

func TestARiskyResetNeedsYesInAScript(t *testing.T) {
	t.Parallel()
	f := serve(t, planning("rows would be lost"))
	ctl(t, f.address, "reset p").exits(t, cli.ExitFailure, "Risk: rows would be lost", "--yes")
	if out := ctl(t, f.address, "reset p --dry-run --yes").succeeds(t); !strings.Contains(out, "rows would be lost") {
		t.Errorf("the dry run printed %q", out)
	}
	if got := resets(f); len(got) > 0 {
		t.Fatalf("it sent %v", got)
	}
	ctl(t, f.address, "reset p --yes").succeeds(t)
	if got := resets(f); len(got) != 1 || !got[0].GetConfirmed() {
		t.Errorf("it sent %v", got)
	}
}

// slowReplay lets three waits time out, each after step more events.
func slowReplay(t *testing.T, step int64) *fakeNode {
	t.Helper()
	var waits atomic.Int64
	return serve(t, on(func(request proto.Message) (proto.Message, error) {
		switch r := request.(type) {
		case *pb.StatusRequest:
			return &pb.StatusResponse{Processors: []*pb.Processor{{Name: "p", ReplayRemaining: 100 - step*waits.Load()}}}, nil
		case *pb.WaitRequest:
			if !r.GetReplayOnly() || waits.Add(1) <= 3 {
				return nil, status.Error(codes.DeadlineExceeded, "segment 2 is behind")
			}
		}
		return nil, nil
	}))
}

func TestResetWaitsAsLongAsTheReplayGetsFurther(t *testing.T) {
	t.Parallel()
	if out := ctl(t, slowReplay(t, 1).address, "reset p --wait").succeeds(t); !strings.Contains(out, "The replay ended") {
		t.Errorf("it printed %q", out)
	}
	const want = "p is reset, but its replay has not ended: segment 2 is behind"
	ctl(t, slowReplay(t, 0).address, "reset p --wait").exits(t, cli.ExitFailure, want)
	ctl(t, slowReplay(t, 1).address, "reset p --wait --timeout 1m").exits(t, cli.ExitFailure, want)
}
