package access

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"
	"google.golang.org/grpc"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"

	pb "github.com/processord/processord/proto/processord/v1"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

type logBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *logBuffer) count(part string) int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return strings.Count(b.text.String(), part)
}

func (b *logBuffer) logger() hclog.Logger {
	return hclog.New(&hclog.LoggerOptions{Output: b, Level: hclog.Debug})
}

// whoService answers with the caller's description.
type whoService struct {
	pb.UnimplementedControlServiceServer
}

func (whoService) Status(ctx context.Context, _ *pb.StatusRequest) (*pb.StatusResponse, error) {
	return &pb.StatusResponse{AnsweredBy: Caller(ctx)}, nil
}

func (whoService) Events(_ *pb.EventsRequest, stream pb.ControlService_EventsServer) error {
	return stream.Send(&pb.EventsResponse{})
}

// testNode serves gRPC and HTTP behind one guard. Over HTTP, /open is not
// protected, /feed has the token "own", and / has the node's credentials.
type testNode struct {
	grpcAddress, httpAddress string
	log                      logBuffer
}

func startNode(t *testing.T, o Options) *testNode {
	t.Helper()
	n := &testNode{}
	o.Logger = n.log.logger()
	g := must(New(o))

	control := grpc.NewServer(g.ServerOptions()...)
	pb.RegisterControlServiceServer(control, whoService{})
	grpc_health_v1.RegisterHealthServer(control, health.NewServer())

	ok := http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})
	mux := http.NewServeMux()
	mux.Handle("/open", ok)
	mux.Handle("/feed", g.Protect("own", ok))
	mux.Handle("/", g.Protect("", ok))
	web := &http.Server{Handler: mux, ReadHeaderTimeout: time.Minute, ErrorLog: o.Logger.StandardLogger(nil)}

	listen := func() net.Listener { return must(new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")) }
	grpcListener, httpListener := listen(), listen()
	n.grpcAddress, n.httpAddress = grpcListener.Addr().String(), httpListener.Addr().String()
	var serving sync.WaitGroup
	serving.Go(func() { _ = control.Serve(grpcListener) })
	serving.Go(func() { _ = web.Serve(g.HTTPListener(httpListener)) })
	t.Cleanup(func() {
		control.Stop()
		_ = web.Close()
		serving.Wait()
	})
	return n
}

func (n *testNode) dial(t *testing.T, c Client) *grpc.ClientConn {
	t.Helper()
	conn := must(grpc.NewClient("passthrough:///"+n.grpcAddress, must(c.DialOptions())...))
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

// call makes a unary and a streaming call on a new connection. They must agree.
func (n *testNode) call(t *testing.T, c Client) (caller string, err error) {
	t.Helper()
	client := pb.NewControlServiceClient(n.dial(t, c))
	reply, err := client.Status(t.Context(), &pb.StatusRequest{})
	stream, streamErr := client.Events(t.Context(), &pb.EventsRequest{})
	if streamErr == nil {
		_, streamErr = stream.Recv()
	}
	if (err == nil) != (streamErr == nil) {
		t.Errorf("a unary call ended with %v, but a stream with %v", err, streamErr)
	}
	return reply.GetAnsweredBy(), err
}

// get returns the status code of a request on a new connection, or 0 without one.
func (n *testNode) get(t *testing.T, c Client, path string) int {
	t.Helper()
	scheme, config := "http", (*tls.Config)(nil)
	if c.CAFile != "" {
		scheme, config = "https", must(c.tlsConfig())
	}
	transport := &http.Transport{TLSClientConfig: config, ForceAttemptHTTP2: true}
	defer transport.CloseIdleConnections()
	request := must(http.NewRequestWithContext(t.Context(), http.MethodGet, scheme+"://"+n.httpAddress+path, nil))
	if c.Token != "" {
		request.Header.Set("Authorization", "Bearer "+c.Token)
	}
	response, err := transport.RoundTrip(request)
	if err != nil {
		return 0
	}
	_, err = io.Copy(io.Discard, response.Body)
	if errors.Join(err, response.Body.Close()) != nil {
		return 0
	}
	if response.StatusCode == http.StatusUnauthorized && response.Header.Get("WWW-Authenticate") == "" {
		t.Error("a 401 has no challenge")
	}
	return response.StatusCode
}
