package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/processord/processord/internal/e2e/rig"
	"github.com/processord/processord/internal/retry"
	pb "github.com/processord/processord/proto/processord/v1"
)

const (
	// checkEvery is how long a wait lasts before it looks whether something is failing.
	checkEvery = 20 * time.Second
	// pollEvery bounds the error of a time that is taken by polling.
	pollEvery = 5 * time.Millisecond
)

type node struct {
	*rig.Node
	setup
}

// start adds a node to the lab's cluster.
func (l *lab) start(ctx context.Context, s setup) (*node, error) {
	config, err := s.yaml()
	if err != nil {
		return nil, err
	}
	started, err := rig.Start(ctx, rig.Options{
		ID:     "node-" + strconv.Itoa(len(l.nodes)+1),
		Config: l.names.Replace(config),
		Dir:    l.scratch,
		// Every user of the machine could read a password among the arguments.
		Env: []string{"PROCESSORD_DATABASE_URL=" + l.databaseURL},
	})
	if err != nil {
		return nil, err
	}
	n := &node{started, s}
	l.nodes = append(l.nodes, n)
	return n, nil
}

// startShared starts so many nodes, and returns the first once they have shared the work.
func (l *lab) startShared(ctx context.Context, s setup, nodes int) (*node, error) {
	for len(l.nodes) < nodes {
		if _, err := l.start(ctx, s); err != nil {
			return nil, err
		}
	}
	_, err := l.nodes[0].awaitShares(ctx, nodes)
	return l.nodes[0], err
}

// restart replaces the only node. It stops cleanly, so no takeover is left to time by mistake.
func (l *lab) restart(ctx context.Context, n *node) (*node, error) {
	if err := n.Stop(ctx); err != nil {
		return nil, fmt.Errorf("stop %s: %w", n.ID, err)
	}
	l.nodes = nil
	return l.startShared(ctx, n.setup, 1)
}

func (l *lab) killNodes() {
	for _, n := range l.nodes {
		n.Kill()
	}
	l.nodes = nil
}

// fromCold starts a node on an empty database, and times it until its projections are whole.
func (l *lab) fromCold(ctx context.Context, s setup) (n *node, seconds float64, err error) {
	if err := l.clear(ctx); err != nil {
		return nil, 0, err
	}
	start := time.Now()
	if n, err = l.start(ctx, s); err != nil {
		return nil, 0, err
	}
	if err := n.wait(ctx, false); err != nil {
		return nil, 0, err
	}
	seconds = time.Since(start).Seconds()
	return n, seconds, l.checkProjections(ctx, s)
}

// replay resets all of a node's processors, and times them until their projections are whole again.
func (l *lab) replay(ctx context.Context, n *node) (seconds float64, err error) {
	// Or a reset that did nothing would leave the right totals.
	for _, p := range n.processors {
		if err := l.exec(ctx, p.OnReset); err != nil {
			return 0, err
		}
	}
	start := time.Now()
	for _, p := range n.processors {
		if _, err := n.Control.Reset(ctx, &pb.ResetRequest{Processor: p.name}); err != nil {
			return 0, fmt.Errorf("reset %s: %w", p.name, err)
		}
	}
	if err := n.wait(ctx, true); err != nil {
		return 0, err
	}
	seconds = time.Since(start).Seconds()
	return seconds, l.checkProjections(ctx, n.setup)
}

func (l *lab) checkProjections(ctx context.Context, s setup) error {
	for _, p := range s.processors {
		if err := l.checkTotals(ctx, p.name, s.feed.totals); err != nil {
			return err
		}
	}
	return nil
}

// wait returns when every processor has caught up, and fails once one is stuck on an error.
func (n *node) wait(ctx context.Context, replayOnly bool) error {
	for _, p := range n.processors {
		request := &pb.WaitRequest{Processor: p.name, ReplayOnly: replayOnly, Timeout: durationpb.New(checkEvery)}
		_, err := n.Control.Wait(ctx, request)
		for status.Code(err) == codes.DeadlineExceeded && n.healthy(ctx) {
			_, err = n.Control.Wait(ctx, request)
		}
		if err != nil {
			log := n.Log()
			return fmt.Errorf("wait for %s: %w\nthe log of %s ends:\n%s", p.name, err, n.ID, log[max(0, len(log)-2000):])
		}
	}
	return nil
}

func (n *node) healthy(ctx context.Context) bool {
	s, err := n.Status(ctx)
	problem := ""
	for _, p := range s.GetProcessors() {
		problem = cmp.Or(problem, p.GetError())
	}
	for _, stream := range s.GetStreams() {
		problem = cmp.Or(problem, stream.GetError())
	}
	return err == nil && problem == ""
}

// awaitShares waits until the first processor's segments are spread evenly over so many
// nodes, and the stream is held by a live one. It returns the stream's holder.
func (n *node) awaitShares(ctx context.Context, nodes int) (holder string, err error) {
	for {
		s, err := n.Status(ctx)
		if err != nil {
			return "", fmt.Errorf("wait until %d nodes share the segments: %w", nodes, err)
		}
		if evenlyShared(s, nodes) {
			return s.GetStreams()[0].GetOwner(), nil
		}
		if err := retry.Sleep(ctx, pollEvery); err != nil {
			return "", fmt.Errorf("wait until %d nodes share the segments: %w", nodes, err)
		}
	}
}

func evenlyShared(s *pb.StatusResponse, nodes int) bool {
	if len(s.GetProcessors()) == 0 || len(s.GetStreams()) == 0 {
		return false
	}
	segments, shares := s.GetProcessors()[0].GetSegments(), map[string]int{}
	for _, segment := range segments {
		shares[segment.GetOwner()]++
	}
	for owner, share := range shares {
		if owner == "" || share*nodes != len(segments) {
			return false
		}
	}
	return shares[s.GetStreams()[0].GetOwner()] > 0
}

// peakMiB returns the most memory that the node has had resident, or NaN outside Linux.
func (n *node) peakMiB() float64 {
	kib, err := strconv.ParseFloat(strings.TrimSuffix(procField(fmt.Sprintf("/proc/%d/status", n.PID()), "VmHWM"), " kB"), 64)
	if err != nil {
		return math.NaN()
	}
	return kib / 1024
}
