package dashboard

import (
	"context"
	"encoding/json"
	"net/http"
	"time"

	"github.com/hashicorp/go-hclog"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"

	"github.com/processord/processord/internal/redact"
	processordv1 "github.com/processord/processord/proto/processord/v1"
)

const (
	// freshFor is how long all viewers share one snapshot.
	freshFor = 500 * time.Millisecond
	// snapshotTimeout is shorter than the page's own, so that it learns the reason.
	snapshotTimeout = 5 * time.Second
	// shownLetters is how many dead letters of one processor the page lists.
	shownLetters = 5
)

var encoding = protojson.MarshalOptions{UseProtoNames: true, EmitUnpopulated: true}

// snapshot is what the page draws.
type snapshot struct {
	Status      json.RawMessage            `json:"status"`
	DeadLetters map[string]json.RawMessage `json:"dead_letters"`
}

// snapshots serves the newest snapshot, and takes one when that is too old.
type snapshots struct {
	status      func(context.Context) (*processordv1.StatusResponse, error)
	deadLetters func(context.Context, string) (*processordv1.ListDeadLettersResponse, error)
	log         hclog.Logger

	turn  chan struct{} // guards the rest; a wait for it can be given up
	taken time.Time
	body  []byte
	err   error
}

func newSnapshots(o Options) *snapshots {
	return &snapshots{status: o.Status, deadLetters: o.DeadLetters, log: o.Logger, turn: make(chan struct{}, 1)}
}

func (s *snapshots) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	body, err := s.newest(r.Context())
	if err != nil {
		http.Error(w, redact.Text(status.Convert(err).Message()), http.StatusServiceUnavailable)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	_, _ = w.Write(body)
}

func (s *snapshots) newest(ctx context.Context) ([]byte, error) {
	select {
	case s.turn <- struct{}{}:
		defer func() { <-s.turn }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if time.Since(s.taken) > freshFor {
		// Others will read the outcome, so this viewer's leaving must not spoil it.
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), snapshotTimeout)
		defer cancel()
		s.body, s.err = s.take(ctx)
		s.taken = time.Now()
	}
	return s.body, s.err
}

func (s *snapshots) take(ctx context.Context) ([]byte, error) {
	cluster, err := s.status(ctx)
	if err != nil {
		return nil, err
	}
	shot := snapshot{DeadLetters: map[string]json.RawMessage{}}
	if shot.Status, err = encoding.Marshal(cluster); err != nil {
		return nil, err
	}
	for _, p := range cluster.GetProcessors() {
		if p.GetDeadLetters() == 0 {
			continue
		}
		// The count and the commands are of use without the list.
		if letters, err := s.failedLetters(ctx, p.GetName()); err != nil {
			s.log.Debug("could not list dead letters", "processor", p.GetName(), "error", err)
		} else {
			shot.DeadLetters[p.GetName()] = letters
		}
	}
	return json.Marshal(shot)
}

// failedLetters leaves out the events that only wait behind another.
func (s *snapshots) failedLetters(ctx context.Context, processor string) ([]byte, error) {
	all, err := s.deadLetters(ctx, processor)
	if err != nil {
		return nil, err
	}
	shown := &processordv1.ListDeadLettersResponse{Total: all.GetTotal()}
	for _, letter := range all.GetDeadLetters() {
		if letter.GetError() != "" && len(shown.DeadLetters) < shownLetters {
			shown.DeadLetters = append(shown.DeadLetters, letter)
		}
	}
	return encoding.Marshal(shown)
}
