package main

import (
	"context"
	"errors"
	"math"
	"net/url"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/connectivity"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"

	"github.com/processord/processord/internal/retry"
	pb "github.com/processord/processord/proto/processord/v1"
)

// heartbeat is how often a node must show life during a call, and how long it
// has to do so. It counts as frozen after missing two in a row.
const heartbeat = 2 * time.Second

var errFrozen = errors.New("the node stopped answering")

// node is a connection to one address.
type node struct {
	pb.ControlServiceClient
	address string
	conn    *grpc.ClientConn
}

func newNode(address string, options []grpc.DialOption) (*node, error) {
	// The DNS resolver would look up service records first, at every start.
	target := url.URL{Scheme: "passthrough", Path: "/" + address}
	conn, err := grpc.NewClient(target.String(), append([]grpc.DialOption{
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(math.MaxInt32)),
	}, options...)...)
	if err != nil {
		return nil, err
	}
	return &node{ControlServiceClient: pb.NewControlServiceClient(conn), address: address, conn: conn}, nil
}

func (n *node) close() { _ = n.conn.Close() }

func (n *node) connected() bool { return n.conn.GetState() == connectivity.Ready }

// ping succeeds if anything at all is answered, a refusal too.
func (n *node) ping(ctx context.Context) (unwell bool, err error) {
	reply, err := grpc_health_v1.NewHealthClient(n.conn).Check(ctx, &grpc_health_v1.HealthCheckRequest{})
	if code := status.Code(err); code == codes.Unavailable || code == codes.DeadlineExceeded || code == codes.Canceled {
		return false, err
	}
	return reply.GetStatus() == grpc_health_v1.HealthCheckResponse_NOT_SERVING, nil
}

// watched runs call, and ends it with errFrozen if the node falls silent. A
// frozen process keeps its connections open, and gRPC's own keepalive cannot be
// set to less than ten seconds.
func (n *node) watched(ctx context.Context, every time.Duration, call func(context.Context) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	var watcher sync.WaitGroup
	defer watcher.Wait()
	defer cancel(nil)
	watcher.Go(func() {
		for missed := 0; missed < 2; {
			if missed == 0 && retry.Sleep(ctx, every) != nil {
				return
			}
			beat, stop := context.WithTimeout(ctx, every)
			// A node that is shutting down refuses new calls, yet finishes this one.
			if _, err := n.ping(beat); status.Code(err) == codes.DeadlineExceeded {
				missed++
			} else {
				missed = 0
			}
			stop()
		}
		cancel(errFrozen)
	})
	err := call(ctx)
	if err != nil && errors.Is(context.Cause(ctx), errFrozen) {
		return errFrozen
	}
	return err
}
