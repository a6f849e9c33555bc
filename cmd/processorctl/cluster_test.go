package main

import (
	"context"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/protobuf/proto"

	"github.com/processord/processord/internal/access"
	"github.com/processord/processord/internal/access/accesstest"
	"github.com/processord/processord/internal/cli"
	pb "github.com/processord/processord/proto/processord/v1"
)

func TestAddressesAreCheckedAndGetTheDefaultPort(t *testing.T) {
	t.Parallel()
	got, err := parseAddresses(" a, b:1,,a:7400,[::1]")
	if want := []string{"a:7400", "b:1", "[::1]:7400"}; err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
	for _, list := range []string{"", ",", "http://u:secret@a:1", "a:", "a:0", "a:70000", "::1", "a:1 b:1"} {
		if _, err := parseAddresses(list); err == nil || strings.Contains(err.Error(), "secret") {
			t.Errorf("%q: %v", list, err)
		}
	}
}

func TestACommandPassesOverNodesThatAreDownFrozenOrWithoutADatabase(t *testing.T) {
	t.Parallel()
	lame, good := serve(t, always(nil, errNoDatabase)), serve(t, answers{})
	ctl(t, strings.Join([]string{downAddress(t), frozenAddress(t), lame.address, good.address}, ","), "split p 0").succeeds(t)
	if a, b := len(received[*pb.SplitRequest](lame)), len(received[*pb.SplitRequest](good)); a != 0 || b != 1 {
		t.Errorf("the nodes got %d and %d splits, want 0 and 1", a, b)
	}
}

func TestANodeThatKnowsItHasNoDatabaseIsSentNoCommand(t *testing.T) {
	t.Parallel()
	unwell := always(nil, errNoDatabase)
	unwell.health = grpc_health_v1.HealthCheckResponse_NOT_SERVING
	f := serve(t, unwell)
	publish(t, f.address, `{"type":"a"}`).exits(t, cli.ExitFailure, "no database", "Nothing was published")
	if got := received[*pb.PublishRequest](f); len(got) > 0 {
		t.Errorf("it sent %v", got)
	}
}

func TestOnlyACommandThatIsSafeToRepeatGoesToASecondNode(t *testing.T) {
	t.Parallel()
	for commandLine, want := range map[string]int32{
		"pause p": 2, "resume p": 2, "scale p 2": 2, "move p 0 a": 2, "drain a": 2, "rebalance": 2, "wait p": 2,
		"split p 0": 1, "merge p 0": 1, "release p 0": 1, "reset p": 1, "dlq skip p": 1, "dlq retry p": 1,
		"resync s --from end": 1, "remove stream s": 1, "remove processor p": 1,
	} {
		var sent atomic.Int32
		losesTheFirst := on(func(r proto.Message) (proto.Message, error) {
			_, probe := r.(*pb.StatusRequest)
			if reset, _ := r.(*pb.ResetRequest); !probe && !reset.GetDryRun() && sent.Add(1) == 1 {
				return nil, errNoDatabase
			}
			return nil, nil
		})
		run := ctl(t, serve(t, losesTheFirst).address+","+serve(t, losesTheFirst).address, commandLine)
		if want == 1 {
			run.exits(t, cli.ExitFailure, "no database", "may have taken effect")
		} else {
			run.succeeds(t)
		}
		if sent.Load() != want {
			t.Errorf("%s was sent %d times, want %d", commandLine, sent.Load(), want)
		}
	}
}

func TestACommandThatIsCutOffSaysItsOutcomeIsUnknown(t *testing.T) {
	t.Parallel()
	for want, cut := range map[string]func(*fakeNode, *invocation){
		"the connection to the node was lost": func(f *fakeNode, _ *invocation) { f.server.Stop() },
		"interrupted":                         func(_ *fakeNode, run *invocation) { run.interrupt() },
	} {
		arrived := make(chan struct{})
		f := serve(t, on(func(*pb.SplitRequest) (proto.Message, error) {
			close(arrived)
			<-t.Context().Done()
			return nil, nil
		}))
		run := ctl(t, f.address, "split p 0")
		<-arrived
		cut(f, run)
		run.exits(t, cli.ExitFailure, want, "may have taken effect")
	}
}

func TestWhenNothingAnswersEachAddressHasItsReason(t *testing.T) {
	t.Parallel()
	web := httptest.NewServer(http.NotFoundHandler())
	t.Cleanup(web.Close)
	down, lame, page := downAddress(t), serve(t, always(nil, errNoDatabase)).address, web.Listener.Addr().String()
	ctl(t, down+","+lame+","+page, "status").exits(t, cli.ExitFailure,
		"no node can answer", down+": connection refused", lame+": the node has no database", page+": what answers there is not gRPC")
	ctl(t, frozenAddress(t), "status --timeout 50ms").exits(t, cli.ExitFailure, "no answer in time")

	for _, commandLine := range []string{"split p 0", "wait p --timeout 1h", "events s --follow", "status --watch"} {
		run := ctl(t, down, commandLine)
		if run.exits(t, cli.ExitFailure, "connection refused"); strings.Contains(run.stderr.String(), "taken effect") {
			t.Errorf("%s reached nobody, yet says %q", commandLine, run.stderr.String())
		}
	}
}

func TestTheNodeHasTimeToSayWhatIsPending(t *testing.T) {
	t.Parallel()
	sent := time.Now()
	f := serve(t, answers{unary: func(ctx context.Context, r proto.Message) (proto.Message, error) {
		deadline, limited := ctx.Deadline()
		if timeout := r.(*pb.PauseRequest).GetTimeout().AsDuration(); !limited || deadline.Sub(sent) < timeout+time.Second {
			t.Errorf("the deadline is %v away, and the timeout %v", deadline.Sub(sent), timeout)
		}
		return nil, nil
	}})
	ctl(t, f.address, "pause p").succeeds(t)
}

func TestWaitOutlastsALostDatabase(t *testing.T) {
	t.Parallel()
	var calls atomic.Int32
	f := serve(t, on(func(*pb.WaitRequest) (proto.Message, error) {
		if calls.Add(1) < 3 {
			return nil, errNoDatabase
		}
		return nil, nil
	}))
	ctl(t, f.address, "wait p").succeeds(t)
	ctl(t, serve(t, always(nil, errNoDatabase)).address, "wait p --timeout 1ms").exits(t, cli.ExitFailure, "no database")
}

// freezer's connections swallow all that is written once it is frozen.
type freezer struct {
	net.Listener
	frozen atomic.Bool
}

type freezingConn struct {
	net.Conn
	frozen *atomic.Bool
}

func (f *freezer) Accept() (net.Conn, error) {
	conn, err := f.Listener.Accept()
	return freezingConn{conn, &f.frozen}, err
}

func (c freezingConn) Write(p []byte) (int, error) {
	if c.frozen.Load() {
		return len(p), nil
	}
	return c.Conn.Write(p)
}

func TestAWaitMovesOnWhenItsNodeFreezes(t *testing.T) {
	t.Parallel()
	l := &freezer{Listener: listen(t)}
	first := serveOn(t, l, on(func(*pb.WaitRequest) (proto.Message, error) {
		l.frozen.Store(true)
		return nil, nil
	}))
	second := serve(t, answers{})
	c := must((&options{addr: first.address + "," + second.address, timeout: time.Minute}).cluster())
	defer c.disconnect()
	c.current, c.heartbeat = must(newNode(first.address, c.dial)), 100*time.Millisecond
	if _, err := c.wait(t.Context(), "p", false); err != nil || len(received[*pb.WaitRequest](second)) == 0 {
		t.Errorf("the second node was not asked: %v", err)
	}
}

func TestWrongCredentialsAreNamedWithTheFlagThatMendsThem(t *testing.T) {
	t.Parallel()
	ca, other := accesstest.NewCA(t, "ca"), accesstest.NewCA(t, "other")
	server, client, stranger := ca.Issue(t, "node"), ca.Issue(t, "operator"), accesstest.NewCA(t, "ca").Issue(t, "stranger")
	guard := must(access.New(access.Options{Token: "sesame", CertFile: server.CertFile, KeyFile: server.KeyFile, ClientCAFile: ca.CertFile}))
	f := serve(t, answers{}, guard.ServerOptions()...)
	trust := "pause p --tls-ca " + ca.CertFile
	known := trust + " --tls-cert " + client.CertFile + " --tls-key " + client.KeyFile
	for commandLine, want := range map[string]string{
		"pause p":                            "give --tls-ca",
		"pause p --tls-ca " + other.CertFile: "unknown authority; give its CA with --tls-ca",
		trust:                                "give one with --tls-cert",
		trust + " --tls-cert " + stranger.CertFile + " --tls-key " + stranger.KeyFile: "--tls-cert",
		known:                        "token is required; give the node's with --auth-token",
		known + " --auth-token open": "token is wrong",
	} {
		ctl(t, f.address, commandLine).exits(t, cli.ExitFailure, f.address+": ", want)
	}
	ctl(t, f.address, known+" --auth-token sesame").succeeds(t)
	ctl(t, serve(t, answers{}).address, trust).exits(t, cli.ExitFailure, "does not use TLS")
}
