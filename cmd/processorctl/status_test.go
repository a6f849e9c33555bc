package main

import (
	"encoding/json"
	"math"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/processord/processord/internal/cli"
	pb "github.com/processord/processord/proto/processord/v1"
)

func busyCluster() *pb.StatusResponse {
	now := time.Date(2026, 1, 8, 10, 15, 0, 0, time.UTC)
	return &pb.StatusResponse{
		Time: timestamppb.New(now), AnsweredBy: "node-a",
		Processors: []*pb.Processor{
			{Name: "balances", State: "caught up", Rate: 12.2, Segments: []*pb.Segment{{Owner: "node-a"}}},
			{Name: "search", State: "replaying", ReplayProgress: 0.639, Lag: 74210, Rate: 41234, Segments: []*pb.Segment{{Owner: "node-b"}}},
			{Name: "invoices", State: "failing", Lag: 1903, DeadLetters: 2, Error: "segment 2: it failed", Segments: []*pb.Segment{
				{Id: 0, Mask: 3, Owner: "node-a", Position: 200412, CaughtUp: true, Pinned: true},
				{Id: 1, Mask: 1, Position: 200000},
				{Id: 2, Mask: 3, Owner: "node-b", Position: 198508, Error: "it failed", Failure: &pb.Failure{
					EventId: "urn:e:7", Position: 198509, Attempts: 14, Error: "handler 1 (sql): no customer",
				}},
			}},
		},
		Streams: []*pb.Stream{
			{Name: "payments", Source: "atom", Owner: "node-b", Events: 200412, LastPoll: timestamppb.New(now.Add(-400 * time.Millisecond))},
			{Name: "orders", Source: "atom", Owner: "node-a", WalkPages: 1200, WalkReached: timestamppb.New(now.AddDate(-1, 0, 0)), Warning: "slow"},
		},
		Nodes: []*pb.Node{{Id: "node-a", Segments: 2, UptimeSeconds: 11530}, {Id: "node-b", Segments: 2, UptimeSeconds: 850, Draining: true}},
	}
}

func TestStatusShowsTablesAndBelowThemWhatIsAmiss(t *testing.T) {
	t.Parallel()
	ctl(t, serve(t, always(busyCluster(), nil)).address, "status").prints(t, `PROCESSOR  STATE          SEGMENTS  LAG     RATE     DEAD LETTERS
balances   caught up      1/1       0       12/s     0
search     replaying 63%  1/1       74,210  41.2k/s  0
invoices   failing        2/3       1,903   0/s      2

STREAM    EVENTS   LAST POLL  READ BY
payments  200,412  0.4s ago   node-b
orders    0        never      node-a

NODE    SEGMENTS  UP
node-a  2         3h12m
node-b  2         14m    draining

invoices, segment 2: event urn:e:7 at position 198,509 has failed 14 times
  handler 1 (sql): no customer
stream orders: slow
stream orders: walking the feed, 1,200 pages so far, back to 2025-01-08T10:15:00Z
`)
}

func TestStatusOfOneProcessorListsItsSegments(t *testing.T) {
	t.Parallel()
	f := serve(t, on(func(r *pb.StatusRequest) (proto.Message, error) {
		return &pb.StatusResponse{Processors: []*pb.Processor{findProcessor(busyCluster(), r.GetProcessor())}}, nil
	}))
	want := `
SEGMENT  SHARE  STATE      POSITION  OWNER
0        1/4    caught up  200,412   node-a (pinned)
1        1/2    unowned    200,000   -
2        1/4    failing    198,508   node-b
`
	if got := ctl(t, f.address, "status invoices").succeeds(t); !strings.Contains(got, want) {
		t.Errorf("got\n%s", got)
	}
}

func TestSegmentsThatStopForOneReasonShareANote(t *testing.T) {
	t.Parallel()
	p := &pb.Processor{Name: "p", Error: "segment 0: no key\nits own trouble"}
	for id := range int32(100) {
		p.Segments = append(p.Segments, &pb.Segment{Id: id, Error: "no key"})
	}
	if got, want := processorNotes(p), "p: its own trouble\np, segments 0, 1, 2, 3, 4, 5, 6, 7 and 92 more: no key\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestStatusAsJSONHasProtoNamesZeroValuesAndRealNumbers(t *testing.T) {
	t.Parallel()
	f := serve(t, always(&pb.StatusResponse{
		Time:       timestamppb.New(time.Unix(0, 0)),
		Streams:    []*pb.Stream{{Events: math.MaxInt64}},
		Processors: []*pb.Processor{{Name: "<p>", Rate: math.NaN(), LagSeconds: 0.5}},
	}, nil))
	out := ctl(t, f.address, "status -o json").succeeds(t)
	for _, want := range []string{
		`"nodes": []`, `"events": 9223372036854775807,`, `"lag": 0,`, `"caught_up": false`, `"error": ""`, `"name": "<p>"`,
		`"last_poll": null`, `"time": "1970-01-01T00:00:00Z"`, `"rate": null`, `"lag_seconds": 0.5,`,
	} {
		if !strings.Contains(out, want) || !json.Valid([]byte(out)) {
			t.Errorf("%s is not in %s", want, out)
		}
	}
}

func TestNothingFromANodeCanSteerTheTerminal(t *testing.T) {
	t.Parallel()
	const s = "x\x1b[2J\r\u009b\u202e"
	f := serve(t, always(&pb.StatusResponse{
		AnsweredBy: s, Warning: s,
		Nodes:   []*pb.Node{{Id: s, Version: s}, {}},
		Streams: []*pb.Stream{{Name: s, Owner: s, Error: s + "\n" + s, Warning: s, Abandoned: true}},
		Processors: []*pb.Processor{{Name: s, State: s, Error: s, Warning: s, Abandoned: true, Segments: []*pb.Segment{
			{Owner: s, Failure: &pb.Failure{EventId: s, Error: s}},
		}}},
	}, nil))
	for _, commandLine := range []string{"status p --check", "status --check -o json"} {
		run := ctl(t, f.address, commandLine)
		run.exits(t, cli.ExitFailure, "is failing")
		if out := run.stdout.String() + run.stderr.String(); strings.ContainsAny(out, "\x1b\r\u009b\u202e") {
			t.Errorf("%s printed %q", commandLine, out)
		}
	}
}

func TestCheckFailsOnlyForWhatIsFailingOrUnowned(t *testing.T) {
	t.Parallel()
	owned := []*pb.Segment{{Owner: "a"}}
	check := func(p *pb.Processor, s *pb.Stream) *invocation {
		p.Name, s.Name = "p", "s"
		return ctl(t, serve(t, always(&pb.StatusResponse{Processors: []*pb.Processor{p}, Streams: []*pb.Stream{s}}, nil)).address, "status --check")
	}
	check(&pb.Processor{Segments: owned, Lag: 9, DeadLetters: 1}, &pb.Stream{Owner: "a", Warning: "slow"}).succeeds(t)
	check(&pb.Processor{Segments: []*pb.Segment{{}}, Paused: true}, &pb.Stream{Owner: "a"}).succeeds(t)
	check(&pb.Processor{Segments: owned, Error: "no"}, &pb.Stream{}).exits(t, cli.ExitFailure, "processor p is failing; stream s is unowned")
	check(&pb.Processor{Segments: []*pb.Segment{{}}}, &pb.Stream{Owner: "a", Error: "no"}).
		exits(t, cli.ExitFailure, "processor p has 1 unowned segment; stream s is failing")
}

func TestWatchOutlastsAnOutageAndReportsItOnce(t *testing.T) {
	t.Parallel()
	var calls atomic.Int32
	f := serve(t, on(func(*pb.StatusRequest) (proto.Message, error) {
		switch n := calls.Add(1); {
		case n == 1:
			return &pb.StatusResponse{AnsweredBy: "before"}, nil
		case n < 5:
			return nil, errNoDatabase
		}
		return &pb.StatusResponse{AnsweredBy: "after"}, nil
	}))
	run := ctl(t, f.address, "status --watch --interval 1ms -o json")
	run.stdout.await(t, "after")
	run.interrupt()
	for frame := range strings.Lines(run.succeeds(t)) {
		if !json.Valid([]byte(frame)) {
			t.Errorf("%q is no JSON line", frame)
		}
	}
	if got := strings.Count(run.stderr.String(), "no database"); got != 1 {
		t.Errorf("the outage was reported %d times", got)
	}
}
