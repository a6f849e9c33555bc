package main

import (
	"context"
	"fmt"
	"io"
	"maps"
	"net"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/processord/processord/internal/cli"
	pb "github.com/processord/processord/proto/processord/v1"
)

var errNoDatabase = status.Error(codes.Unavailable, "the node has no database")

// fakeNode is a real gRPC server whose answers a test decides.
type fakeNode struct {
	address string
	server  *grpc.Server

	mu       sync.Mutex
	requests []proto.Message
}

// answers says what a fake node does. Returning neither a reply nor an error
// stands for an empty reply.
type answers struct {
	health grpc_health_v1.HealthCheckResponse_ServingStatus
	unary  func(ctx context.Context, request proto.Message) (proto.Message, error)
	events func(request *pb.EventsRequest, stream pb.ControlService_EventsServer) error
}

type eventService struct {
	pb.UnimplementedControlServiceServer
	answers
}

func (s eventService) Events(request *pb.EventsRequest, stream pb.ControlService_EventsServer) error {
	return s.events(request, stream)
}

func serve(t *testing.T, a answers, options ...grpc.ServerOption) *fakeNode {
	t.Helper()
	return serveOn(t, listen(t), a, options...)
}

func serveOn(t *testing.T, l net.Listener, a answers, options ...grpc.ServerOption) *fakeNode {
	t.Helper()
	f := &fakeNode{address: l.Addr().String()}
	intercept := func(ctx context.Context, request any, _ *grpc.UnaryServerInfo, _ grpc.UnaryHandler) (any, error) {
		if _, ok := request.(*grpc_health_v1.HealthCheckRequest); ok {
			return &grpc_health_v1.HealthCheckResponse{Status: a.health}, nil
		}
		f.mu.Lock()
		f.requests = append(f.requests, request.(proto.Message))
		f.mu.Unlock()
		if a.unary != nil {
			if reply, err := a.unary(ctx, request.(proto.Message)); reply != nil || err != nil {
				return reply, err
			}
		}
		return &pb.WaitResponse{}, nil // all empty messages are the same on the wire
	}
	f.server = grpc.NewServer(append(options, grpc.ChainUnaryInterceptor(intercept))...)
	pb.RegisterControlServiceServer(f.server, eventService{answers: a})
	grpc_health_v1.RegisterHealthServer(f.server, grpc_health_v1.UnimplementedHealthServer{})
	var serving sync.WaitGroup
	serving.Go(func() { _ = f.server.Serve(l) })
	t.Cleanup(func() { f.server.Stop(); serving.Wait() })
	return f
}

// on answers the requests of one type.
func on[R proto.Message](answer func(R) (proto.Message, error)) answers {
	return answers{unary: func(_ context.Context, request proto.Message) (proto.Message, error) {
		if r, ok := request.(R); ok {
			return answer(r)
		}
		return nil, nil
	}}
}

func always(reply proto.Message, err error) answers {
	return on(func(proto.Message) (proto.Message, error) { return reply, err })
}

func received[R proto.Message](f *fakeNode) (list []R) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, request := range f.requests {
		if r, ok := request.(R); ok {
			list = append(list, r)
		}
	}
	return list
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func listen(t *testing.T) net.Listener {
	t.Helper()
	l := must(new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0"))
	t.Cleanup(func() { _ = l.Close() })
	return l
}

// frozenAddress takes connections and says nothing, as a stopped process does.
func frozenAddress(t *testing.T) string {
	t.Helper()
	return listen(t).Addr().String()
}

// downAddress refuses connections. Its port stays bound, so nobody else gets it.
func downAddress(t *testing.T) string {
	t.Helper()
	socket := must(syscall.Socket(syscall.AF_INET, syscall.SOCK_STREAM, 0))
	t.Cleanup(func() { _ = syscall.Close(socket) })
	if err := syscall.Bind(socket, &syscall.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}}); err != nil {
		t.Fatal(err)
	}
	return fmt.Sprintf("127.0.0.1:%d", must(syscall.Getsockname(socket)).(*syscall.SockaddrInet4).Port)
}

// output can be read while it is written.
type output struct {
	mu   sync.Mutex
	text strings.Builder
}

func (o *output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(p)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

func (o *output) await(t *testing.T, part string) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !strings.Contains(o.String(), part); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("%q never appeared in %q", part, o.String())
		}
	}
}

// invocation is one run of the program.
type invocation struct {
	env      map[string]string
	stdin    io.Reader
	terminal io.Writer // if set, it takes both outputs

	stdout, stderr output
	interrupt      func()
	done           chan struct{}
	code           int
}

func (i *invocation) start(t *testing.T, address string, args ...string) *invocation {
	t.Helper()
	root := newRoot()
	root.SetIn(strings.NewReader(""))
	root.SetOut(&i.stdout)
	root.SetErr(&i.stderr)
	if i.stdin != nil {
		root.SetIn(i.stdin)
	}
	if i.terminal != nil {
		root.SetOut(i.terminal)
		root.SetErr(i.terminal)
	}
	ctx, cancel := context.WithCancel(t.Context())
	i.interrupt, i.done = cancel, make(chan struct{})
	env := map[string]string{"PROCESSORCTL_ADDR": address}
	maps.Copy(env, i.env)
	go func() {
		defer close(i.done)
		i.code = cli.Run(ctx, root, args, func(name string) string { return env[name] })
	}()
	t.Cleanup(func() { <-i.done })
	return i
}

// ctl starts the program with the words of a command line.
func ctl(t *testing.T, address, commandLine string) *invocation {
	t.Helper()
	return new(invocation).start(t, address, strings.Fields(commandLine)...)
}

// prints waits for success with exactly this output.
func (i *invocation) prints(t *testing.T, want string) {
	t.Helper()
	if got := i.succeeds(t); got != want {
		t.Errorf("it printed\n%s\nwant\n%s", got, want)
	}
}

func (i *invocation) succeeds(t *testing.T) (stdout string) {
	t.Helper()
	i.exits(t, cli.ExitOK)
	return i.stdout.String()
}

// exits waits for the end, and for these parts on standard error.
func (i *invocation) exits(t *testing.T, code int, parts ...string) {
	t.Helper()
	<-i.done
	stderr := i.stderr.String()
	if i.code != code || slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(stderr, part) }) {
		t.Errorf("exit %d with %q; want exit %d with %q", i.code, stderr, code, parts)
	}
}
