package main

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/processord/processord/internal/cli"
	pb "github.com/processord/processord/proto/processord/v1"
)

func TestEachCommandSendsItsRequestAndSaysWhatHappened(t *testing.T) {
	t.Parallel()
	hour := durationpb.New(time.Hour)
	for _, c := range []struct {
		line           string
		request, reply proto.Message
		want           string
	}{
		{"wait p", &pb.WaitRequest{Processor: "p", Timeout: hour}, nil, "p has caught up."},
		{"pause p", &pb.PauseRequest{Processor: "p", Timeout: hour}, nil, "Paused p."},
		{"resume p", &pb.ResumeRequest{Processor: "p", Timeout: hour}, nil, "Resumed p."},
		{"rebalance", &pb.RebalanceRequest{Timeout: hour}, &pb.RebalanceResponse{Moved: 1}, "Balanced; 1 segment moved."},
		{"move p 3 b", &pb.MoveRequest{Processor: "p", Segment: 3, Node: "b", Timeout: hour}, nil, "Segment 3 of p is on b."},
		{
			"release p 3", &pb.ReleaseRequest{Processor: "p", Segment: 3, Timeout: hour},
			&pb.ReleaseResponse{PreviousOwner: "a", Owner: "b\x1b[2J"}, `Released segment 3 of p; it moved from a to b\x1b[2J.`,
		},
		{
			"release p 0", &pb.ReleaseRequest{Processor: "p", Timeout: hour},
			&pb.ReleaseResponse{PreviousOwner: "a", Owner: "a"}, "Released segment 0 of p; it stays on a, as no other node can run it.",
		},
		{
			"drain a", &pb.DrainRequest{Node: "a", Timeout: hour},
			&pb.DrainResponse{Stranded: []string{"p", "s"}}, "Drained a.\nStanding still, as no other node can run them: p, s.",
		},
		{"undrain a", &pb.UndrainRequest{Node: "a", Timeout: hour}, nil, "a takes work again."},
		{"scale p 5", &pb.ScaleRequest{Processor: "p", Segments: 5, Timeout: hour}, &pb.ScaleResponse{PreviousSegments: 8}, "Scaled p from 8 to 5 segments."},
		{"split p 1", &pb.SplitRequest{Processor: "p", Segment: 1, Timeout: hour}, &pb.SplitResponse{NewSegment: 9}, "Split segment 1 of p into 1 and 9."},
		{"merge p 9", &pb.MergeRequest{Processor: "p", Segment: 9, Timeout: hour}, &pb.MergeResponse{Segment: 1, RemovedSegment: 9}, "Merged segment 9 of p into 1."},
		{"resync s --from end", &pb.ResyncRequest{Stream: "s", From: "end", Timeout: hour}, nil, "s is read from the end of its feed."},
		{"remove processor p", &pb.RemoveProcessorRequest{Processor: "p"}, nil, "Removed processor p."},
		{"remove stream s", &pb.RemoveStreamRequest{Stream: "s"}, &pb.RemoveStreamResponse{Events: 1200}, "Removed stream s and its 1,200 events."},
		{"dlq list p --key=", &pb.ListDeadLettersRequest{Processor: "p", Key: new(""), Limit: 1000}, nil, "No dead letters."},
		{"dlq retry p", &pb.RetryDeadLettersRequest{Processor: "p", Timeout: hour}, &pb.RetryDeadLettersResponse{Retried: 2}, "Retried 2 events."},
		{
			"dlq skip p --key k", &pb.SkipDeadLettersRequest{Processor: "p", Key: new("k"), Timeout: hour},
			&pb.SkipDeadLettersResponse{Skipped: 1, Retried: 3, Remaining: 2, Error: "no"},
			"Skipped 1 event, and retried 3 queued behind.\n2 events still parked.\n  no",
		},
	} {
		t.Run(c.line, func(t *testing.T) {
			t.Parallel()
			f := serve(t, always(c.reply, nil))
			ctl(t, f.address, c.line+" --timeout 1h").prints(t, c.want+"\n")
			got := received[proto.Message](f)
			if len(got) != 1 {
				t.Fatalf("it sent %v", got)
			}
			// Connecting takes a little of the time.
			if r, ok := got[0].(interface{ GetTimeout() *durationpb.Duration }); ok && r.GetTimeout().AsDuration().Round(time.Minute) == time.Hour {
				r.GetTimeout().Seconds = hour.GetSeconds()
			}
			if !proto.Equal(got[0], c.request) {
				t.Errorf("it sent %v, want %v", got[0], c.request)
			}
			if out := ctl(t, f.address, c.line+" -o json").succeeds(t); !json.Valid([]byte(out)) {
				t.Errorf("-o json printed %q", out)
			}
		})
	}
}

func TestWrongUsageExitsWithTwoAndSendsNothing(t *testing.T) {
	t.Parallel()
	f := serve(t, answers{})
	for commandLine, want := range map[string]string{
		"wait":                    "PROCESSOR is missing",
		"move p 1":                "NODE is missing",
		"split p one":             `SEGMENT must be a whole number, not "one"`,
		"scale p 4294967297":      "N is out of range",
		"status -o yaml":          "text or json",
		"status --timeout 0s":     "more than zero",
		"status -w --interval 0s": "more than zero",
		"status --tls-key k":      "go together",
		"reset p --to yesterday":  "RFC 3339",
		"reset p --to 1,5":        "RFC 3339",
		"reset p --to=":           "RFC 3339",
		"resync s":                "--from start",
		"events s --from -1":      "takes a position",
		"events s --limit -1":     "negative",
		"dlq p":                   "there are list, retry, skip",
		"remove":                  "there are processor, stream",
	} {
		ctl(t, f.address, commandLine).exits(t, cli.ExitUsage, want)
	}
	if got := received[proto.Message](f); len(got) > 0 {
		t.Errorf("it sent %v", got)
	}
}

func TestTheVariableThatStartsEventsDoesNotAimAResync(t *testing.T) {
	t.Parallel()
	f := serve(t, answers{})
	run := &invocation{env: map[string]string{"PROCESSORCTL_FROM": "start"}}
	run.start(t, f.address, "resync", "s").exits(t, cli.ExitUsage, "--from start")
	if got := received[proto.Message](f); len(got) > 0 {
		t.Errorf("it sent %v", got)
	}
}

func TestARefusalIsShownInTheNodesWords(t *testing.T) {
	t.Parallel()
	for _, code := range []codes.Code{codes.NotFound, codes.DeadlineExceeded, codes.FailedPrecondition} {
		run := ctl(t, serve(t, always(nil, status.Error(code, "segment 2\a is stuck"))).address, "wait p")
		run.exits(t, cli.ExitFailure)
		if got, want := run.stderr.String(), "processorctl: segment 2\\a is stuck\n"; got != want {
			t.Errorf("%v: got %q, want %q", code, got, want)
		}
	}
}

func TestRetrySaysWhatStaysParked(t *testing.T) {
	t.Parallel()
	f := serve(t, always(&pb.RetryDeadLettersResponse{Retried: 3, Remaining: 2, Error: "still negative"}, nil))
	ctl(t, f.address, "dlq retry p").prints(t, "Retried 3 events.\n2 events still parked.\n  still negative\n")
}

func TestDeadLettersAreListedWithTheirErrors(t *testing.T) {
	t.Parallel()
	at := timestamppb.New(time.Date(2026, 1, 8, 10, 15, 0, 0, time.UTC))
	f := serve(t, always(&pb.ListDeadLettersResponse{Total: 5, DeadLetters: []*pb.DeadLetter{
		{Key: "a\tb", Segment: 2, Stream: "s", Position: 1200, EventId: "e1", Error: "no\nreally", Attempts: 3, ParkedAt: at},
		{Stream: "s", Position: 1201, EventId: "e2", ParkedAt: at},
	}}, nil))
	ctl(t, f.address, "dlq list p --limit 2").prints(t, `POSITION  KEY   SEGMENT  STREAM  EVENT  PARKED                ATTEMPTS
1,200     a\tb  2        s       e1     2026-01-08T10:15:00Z  3
1,201     ""    0        s       e2     2026-01-08T10:15:00Z  queued
and 3 more

position 1,200: no
  really
`)
}

func TestAllDeadLettersAreListedHoweverManyPagesTheyTake(t *testing.T) {
	t.Parallel()
	f := serve(t, on(func(r *pb.ListDeadLettersRequest) (proto.Message, error) {
		page := &pb.ListDeadLettersResponse{Total: 2100}
		for position := r.GetAfterPosition() + 1; position <= min(2100, r.GetAfterPosition()+int64(r.GetLimit())); position++ {
			page.DeadLetters = append(page.DeadLetters, &pb.DeadLetter{Position: position})
		}
		return page, nil
	}))
	for flags, want := range map[string]int{"": 2100, "--limit 1001": 1001} {
		if got := strings.Count(ctl(t, f.address, "dlq list p -o json "+flags).succeeds(t), `"position"`); got != want {
			t.Errorf("with %q it listed %d, want %d", flags, got, want)
		}
	}
}

func TestTheShellCompletesNamesFromTheCluster(t *testing.T) {
	t.Parallel()
	f := serve(t, always(busyCluster(), nil))
	for typed, want := range map[string]string{
		"status s":            "search\n",
		"dlq retry b":         "balances\n",
		"remove stream p":     "payments\n",
		"move invoices ":      "0\n1\n2\n",
		"move invoices 1 nod": "node-a\nnode-b\n",
		"pause search ":       "",
		"reset search --to ":  "start\nend\n",
	} {
		new(invocation).start(t, f.address, strings.Split("__complete "+typed, " ")...).prints(t, want+":4\n")
	}
	ctl(t, downAddress(t), "__complete status s").prints(t, ":4\n")
}
