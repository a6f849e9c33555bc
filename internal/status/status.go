// Package status owns what operators are told of a cluster: the status reply, and
// the metrics that derive from it.
package status

import (
	"context"
	"slices"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/processord/processord/internal/cluster"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/tokenstore"
	pb "github.com/processord/processord/proto/processord/v1"
)

// Reporter describes the cluster. It is safe for concurrent use.
type Reporter struct {
	db *database.DB
	meter
}

// New returns a reporter on the cluster in db.
func New(db *database.DB) *Reporter {
	return &Reporter{db: db, meter: meter{samples: map[int32][]sample{}}}
}

// Read describes the cluster at one moment. If only is not empty, it leaves out other
// processors and their streams.
func (r *Reporter) Read(ctx context.Context, only string) (reply *pb.StatusResponse, state *cluster.State, err error) {
	err = r.db.Control.InSnapshot(ctx, func(c *database.Conn) error {
		if state, err = cluster.Read(ctx, c); err != nil {
			return err
		}
		reply, err = r.describe(ctx, c, state, only)
		return err
	})
	return reply, state, err
}

func (r *Reporter) describe(ctx context.Context, c *database.Conn, state *cluster.State, only string) (*pb.StatusResponse, error) {
	reply := &pb.StatusResponse{Time: timestamppb.New(state.Now), Nodes: describeNodes(state)}
	letters, err := tokenstore.CountByProcessor(ctx, c)
	if err != nil {
		return nil, err
	}
	var streams []string
	for _, p := range state.Processors {
		if only != "" && p.Name != only {
			continue
		}
		described, err := describeProcessor(ctx, c, state, p)
		if err != nil {
			return nil, err
		}
		described.DeadLetters, described.Rate = letters[p.ID], r.rate(state.Now, p)
		reply.Processors = append(reply.Processors, described)
		streams = slices.Concat(streams, p.Fingerprint.StreamNames(), state.Wanted(p).StreamNames())
	}
	for i := range state.Streams {
		if s := &state.Streams[i]; only == "" || slices.Contains(streams, s.Name) {
			reply.Streams = append(reply.Streams, describeStream(state, s))
		}
	}
	return reply, nil
}

func describeNodes(state *cluster.State) (nodes []*pb.Node) {
	held := map[int32]int32{}
	for _, p := range state.Processors {
		for _, t := range p.Tokens {
			held[t.Session]++
		}
	}
	for _, id := range state.NodeIDs() {
		n := state.Node(id)
		nodes = append(nodes, &pb.Node{
			Id: n.ID, Draining: n.Draining, Segments: held[n.Session], MaxSegments: int32(n.MaxSegments),
			UptimeSeconds: max(state.Now.Sub(n.StartedAt).Seconds(), 0), Version: n.Version,
		})
	}
	return nodes
}

func describeStream(state *cluster.State, s *eventlog.Info) *pb.Stream {
	stream := &pb.Stream{
		Name: s.Name, Owner: state.Holder(s.Session), Events: s.Events(), Error: s.Error, Warning: s.Warning, Source: s.Source,
		Position: s.Position, WalkPages: s.WalkPages, LateEvents: s.Late, Abandoned: len(state.Readers(s.Name)) == 0,
	}
	if s.PolledAt != nil {
		stream.LastPoll = timestamppb.New(*s.PolledAt)
	}
	if !s.WalkReached.IsZero() {
		stream.WalkReached = timestamppb.New(s.WalkReached)
	}
	return stream
}
