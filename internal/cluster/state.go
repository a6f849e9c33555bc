// Package cluster owns the picture of the whole cluster at one moment, and what
// follows from it: who should hold which claim, and which fingerprint is wanted.
// Every node derives the same from the same picture.
package cluster

import (
	"context"
	"fmt"
	"slices"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/tokenstore"
)

// State is the cluster as the database has it.
type State struct {
	tokenstore.Pending
	// Nodes are oldest first; Streams and Processors are in the order of their names.
	Nodes      []tokenstore.Node
	Streams    []eventlog.Info
	Processors []*tokenstore.Processor
}

// Snapshot reads the state on a lane.
func Snapshot(ctx context.Context, lane *database.Lane) (s *State, err error) {
	err = lane.InSnapshot(ctx, func(c *database.Conn) error {
		s, err = Read(ctx, c)
		return err
	})
	return s, err
}

// Read reads the state in the caller's snapshot.
func Read(ctx context.Context, c *database.Conn) (*State, error) {
	s, err := ReadSurroundings(ctx, c)
	if err == nil {
		s.Processors, err = tokenstore.Processors(ctx, c)
	}
	if err != nil {
		return nil, fmt.Errorf("read the cluster's state: %w", err)
	}
	return s, nil
}

// ReadSurroundings reads all but the processors, for a caller that has locked one.
func ReadSurroundings(ctx context.Context, c *database.Conn) (s *State, err error) {
	s = &State{}
	if s.Pending, err = tokenstore.ReadPending(ctx, c); err != nil {
		return nil, err
	}
	if s.Nodes, err = tokenstore.Nodes(ctx, c); err != nil {
		return nil, err
	}
	s.Streams, err = eventlog.Streams(ctx, c)
	return s, err
}

// Node returns a member, or nil.
func (s *State) Node(id string) *tokenstore.Node {
	for i := range s.Nodes {
		if s.Nodes[i].ID == id {
			return &s.Nodes[i]
		}
	}
	return nil
}

// Holder returns the id of the member that has a session, or "" if that session is over.
func (s *State) Holder(session int32) string {
	for i := range s.Nodes {
		if s.Nodes[i].Session == session {
			return s.Nodes[i].ID
		}
	}
	return ""
}

// Stream returns a stream, or nil.
func (s *State) Stream(name string) *eventlog.Info {
	for i := range s.Streams {
		if s.Streams[i].Name == name {
			return &s.Streams[i]
		}
	}
	return nil
}

// Processor returns a processor, or nil.
func (s *State) Processor(name string) *tokenstore.Processor {
	for _, p := range s.Processors {
		if p.Name == name {
			return p
		}
	}
	return nil
}

// Group is some of the streams.
type Group []*eventlog.Info

// StreamsNamed returns those of the streams that exist.
func (s *State) StreamsNamed(names []string) Group {
	var g Group
	for _, name := range names {
		if info := s.Stream(name); info != nil {
			g = append(g, info)
		}
	}
	return g
}

// Streams returns the group as the log's queries take it.
func (g Group) Streams() []eventlog.Stream {
	streams := make([]eventlog.Stream, len(g))
	for i, info := range g {
		streams[i] = info.Stream
	}
	return streams
}

// End returns the position of the group's newest event.
func (g Group) End() (position int64) {
	for _, info := range g {
		position = max(position, info.Position)
	}
	return position
}

// Synced reports whether the log has all that the group's sources held at first sight.
func (g Group) Synced() bool {
	return !slices.ContainsFunc(g, func(info *eventlog.Info) bool { return !info.Synced() })
}

// HasProcessor reports whether a member has the processor in its configuration.
func (s *State) HasProcessor(name string) bool {
	return slices.ContainsFunc(s.Nodes, func(n tokenstore.Node) bool {
		_, ok := n.Offers.Processors[name]
		return ok
	})
}

// Readers returns the members that have the stream in their configuration.
func (s *State) Readers(stream string) (ids []string) {
	for _, n := range s.Nodes {
		if slices.Contains(n.Offers.Streams, stream) {
			ids = append(ids, n.ID)
		}
	}
	return ids
}

// Runners returns the members that can run the processor as its tokens stand.
func (s *State) Runners(p *tokenstore.Processor) (ids []string) {
	for _, n := range s.Nodes {
		if offer := n.Offers.Processors[p.Name]; offer.Ready && offer.Fingerprint.Equal(p.Fingerprint) {
			ids = append(ids, n.ID)
		}
	}
	return ids
}

// NodeIDs returns the members' ids in alphabetical order.
func (s *State) NodeIDs() []string {
	ids := make([]string, len(s.Nodes))
	for i := range s.Nodes {
		ids[i] = s.Nodes[i].ID
	}
	slices.Sort(ids)
	return ids
}
