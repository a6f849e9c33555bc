package main

import (
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/processord/processord/internal/cli"
	pb "github.com/processord/processord/proto/processord/v1"
)

// accepting takes a batch whole or not at all. Each event's type is its id, and
// goes to log.
func accepting(log io.Writer) answers {
	return on(func(r *pb.PublishRequest) (proto.Message, error) {
		reply := &pb.PublishResponse{}
		for _, e := range r.GetEvents() {
			switch e.GetType() {
			case "refused":
				return nil, status.Error(codes.InvalidArgument, "the event is too large")
			case "lost":
				return nil, errNoDatabase
			}
			reply.Ids = append(reply.Ids, e.GetType())
		}
		_, err := io.WriteString(log, strings.Join(reply.GetIds(), ""))
		return reply, err
	})
}

func publish(t *testing.T, address, stdin string, flags ...string) *invocation {
	t.Helper()
	return (&invocation{stdin: strings.NewReader(stdin)}).start(t, address, append([]string{"publish", "s"}, flags...)...)
}

func TestPublishSendsEachLineAsItWasWritten(t *testing.T) {
	t.Parallel()
	f := serve(t, accepting(io.Discard))
	publish(t, f.address, "\uFEFF"+`{"type":"a","aggregate":"x","payload":{"n":12.10},"metadata":{"k":1}}`+"\r\n\n"+
		`{"type":"b","aggregate":12345678901234567890}`+"\n"+
		`{"stream":"t","position":4,"id":"i","type":"c","aggregate":null,"payload":"p","metadata":null}`,
	).prints(t, "Published 3 events to s.\n")
	got := &pb.PublishRequest{}
	for _, r := range received[*pb.PublishRequest](f) {
		proto.Merge(got, r)
	}
	want := &pb.PublishRequest{Stream: "s", Events: []*pb.NewEvent{
		{Type: "a", Aggregate: new("x"), Payload: `{"n":12.10}`, Metadata: `{"k":1}`},
		{Type: "b", Aggregate: new("12345678901234567890")},
		{Type: "c", Payload: `"p"`},
	}}
	if !proto.Equal(got, want) {
		t.Errorf("it sent %v, want %v", got, want)
	}
}

func TestPublishKeepsOrderInBatchesBoundedByCountAndBytes(t *testing.T) {
	t.Parallel()
	var stdin strings.Builder
	var want []string
	for i := range 2500 {
		padding := ""
		if i > 2490 {
			padding = strings.Repeat("x", batchBytes/4)
		}
		fmt.Fprintf(&stdin, `{"type":"%d","payload":"%s"}`+"\n", i, padding)
		want = append(want, fmt.Sprint(i))
	}
	f := serve(t, accepting(io.Discard))
	var got struct{ IDs []string }
	if err := json.Unmarshal([]byte(publish(t, f.address, stdin.String(), "-o", "json").succeeds(t)), &got); err != nil || !slices.Equal(got.IDs, want) {
		t.Errorf("it printed %d ids, %v", len(got.IDs), err)
	}
	for _, r := range received[*pb.PublishRequest](f) {
		if len(r.GetEvents()) > batchEvents || proto.Size(r) > batchBytes {
			t.Errorf("a batch has %d events and %d bytes", len(r.GetEvents()), proto.Size(r))
		}
	}
}

func TestPublishStopsAtAMistakeWithExactlyTheLinesBeforeItPublished(t *testing.T) {
	t.Parallel()
	for mistake, want := range map[string]string{
		`{"type":"x"`:                 "it is not JSON",
		`{"type":"x"} {"type":"y"}`:   "it is not JSON",
		`[1]`:                         "it is not a JSON object",
		`null`:                        "it is not a JSON object",
		"{\"type\":\"\xff\"}":         "it is not UTF-8",
		`{"payload":1}`:               `it needs a "type"`,
		`{"type":"x","paylod":1}`:     `unknown key "paylod"`,
		`{"type":"x","id":"mine"}`:    `unknown key "id"`,
		`{"type":"x","aggregate":[]}`: `"aggregate" must be`,
		`{"type":"x","metadata":"m"}`: `"metadata" must be`,
		`{"type":"refused"}`:          "the event is too large",
	} {
		log := &output{}
		stdin := `{"type":"a"}` + "\n\n" + `{"type":"b"}` + "\n" + mistake + "\n" + `{"type":"c"}` + "\n"
		publish(t, serve(t, accepting(log)).address, stdin).exits(t, cli.ExitFailure, "line 4: "+want, "Published 2 events, up to line 3\n")
		if log.String() != "ab" {
			t.Errorf("with %s it published %q", mistake, log.String())
		}
	}
}

type endlessLine struct{}

func (endlessLine) Read(p []byte) (int, error) { return len(p), nil }

func TestPublishRefusesALineWithoutEnd(t *testing.T) {
	t.Parallel()
	(&invocation{stdin: endlessLine{}}).start(t, downAddress(t), "publish", "s").
		exits(t, cli.ExitFailure, "line 1: it is longer than", "Nothing was published")
}

func TestPublishNeverRepeatsABatchThatMayHaveArrived(t *testing.T) {
	t.Parallel()
	a, b := serve(t, accepting(io.Discard)), serve(t, accepting(io.Discard))
	run := publish(t, a.address+","+b.address, `{"type":"lost"}`)
	run.exits(t, cli.ExitFailure, "Line 1 may or may not be published")
	if sent := len(received[*pb.PublishRequest](a)) + len(received[*pb.PublishRequest](b)); sent != 1 || strings.Contains(run.stderr.String(), "Nothing") {
		t.Errorf("it sent %d batches and said %q", sent, run.stderr.String())
	}
}

func TestPublishDoesNotWaitForMoreInput(t *testing.T) {
	t.Parallel()
	stdin, typing := io.Pipe()
	defer func() { _ = typing.Close() }()
	run := (&invocation{stdin: stdin}).start(t, serve(t, accepting(io.Discard)).address, "publish", "s", "-o", "json")
	must(io.WriteString(typing, `{"type":"first"}`+"\n"+`{"type":"sec`))
	run.stdout.await(t, "first")
	run.interrupt()
	run.exits(t, cli.ExitFailure, "interrupted\nPublished 1 event, up to line 1\n")
	if !json.Valid([]byte(run.stdout.String())) {
		t.Errorf("it printed %q", run.stdout.String())
	}
}
