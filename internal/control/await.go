package control

import (
	"context"
	"errors"
	"fmt"
	"time"

	"google.golang.org/grpc/codes"
	rpc "google.golang.org/grpc/status"

	"github.com/processord/processord/internal/cluster"
	"github.com/processord/processord/internal/database"
)

const (
	// Looks start close together, since most changes are quick, and end up slowestLook apart.
	quickestLook = 2 * time.Millisecond
	slowestLook  = 50 * time.Millisecond
)

// poll calls look until nothing is pending. It outlasts trouble with the database.
func (s *Service) poll(ctx context.Context, topic database.Topic, look func() (pending string, err error)) error {
	changes := s.DB.Signals.Subscribe(topic)
	defer changes.Close()
	last := "the database has not answered"
	for pause := quickestLook; ; pause = min(2*pause, slowestLook) {
		pending, err := look()
		switch {
		case err == nil && pending == "":
			return nil
		case err == nil:
			last = pending
		case ctx.Err() != nil:
		case database.IsTransient(err):
			last = "the database is in trouble: " + database.Message(err)
		default:
			return err
		}
		if err := changes.Wait(ctx, pause); errors.Is(err, context.DeadlineExceeded) {
			return rpc.Errorf(codes.DeadlineExceeded, "timed out: %s", last)
		} else if err != nil {
			return err
		}
	}
}

// await is poll over the cluster's state.
func (s *Service) await(ctx context.Context, look func(*cluster.State) (pending string, err error)) error {
	return s.poll(ctx, database.ClusterTopic, func() (string, error) {
		state, err := s.snapshot(ctx)
		if err != nil {
			return "", err
		}
		return look(state)
	})
}

// awaitPlan returns the first state in which the claims that matter are where the plan wants them.
func (s *Service) awaitPlan(ctx context.Context, matters func(cluster.Misplaced) bool) (settled *cluster.State, err error) {
	var plan cluster.Plan
	err = s.await(ctx, func(state *cluster.State) (string, error) {
		settled = state
		plan.Update(state)
		for _, m := range plan.Misplaced(state) {
			if matters(m) {
				return describeMove(m), nil
			}
		}
		return "", nil
	})
	return settled, err
}

func everything(cluster.Misplaced) bool { return true }

func describeMove(m cluster.Misplaced) string {
	claim := "stream " + m.Stream
	if m.Processor != nil {
		claim = fmt.Sprintf("segment %d of %s", m.Segment, m.Processor.Name)
	}
	if m.Holder != "" {
		return fmt.Sprintf("node %s has yet to finish its batch and release %s", m.Holder, claim)
	}
	return fmt.Sprintf("node %s has yet to take %s", m.Wanted, claim)
}
