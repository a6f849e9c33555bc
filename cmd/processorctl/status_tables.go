package main

import (
	"fmt"
	"strings"
	"time"

	pb "github.com/processord/processord/proto/processord/v1"
)

func statusText(s *pb.StatusResponse, withSegments bool) string {
	blocks := []string{processorTable(s.GetProcessors())}
	if withSegments {
		for _, p := range s.GetProcessors() {
			blocks = append(blocks, segmentTable(p))
		}
	}
	blocks = append(blocks, streamTable(s.GetStreams(), s.GetTime().AsTime()), nodeTable(s.GetNodes()), statusNotes(s))
	return paragraphs(blocks...)
}

func processorTable(processors []*pb.Processor) string {
	rows := [][]string{{"PROCESSOR", "STATE", "SEGMENTS", "LAG", "RATE", "DEAD LETTERS"}}
	for _, p := range processors {
		state := p.GetState()
		if state == "replaying" {
			state = fmt.Sprintf("replaying %d%%", percent(p.GetReplayProgress()))
		}
		rows = append(rows, []string{
			p.GetName(), state, fmt.Sprintf("%d/%d", ownedSegments(p), len(p.GetSegments())),
			grouped(p.GetLag()), perSecond(p.GetRate()), grouped(p.GetDeadLetters()),
		})
	}
	return table(rows)
}

func ownedSegments(p *pb.Processor) (n int) {
	for _, segment := range p.GetSegments() {
		if segment.GetOwner() != "" {
			n++
		}
	}
	return n
}

func segmentTable(p *pb.Processor) string {
	rows := [][]string{{"SEGMENT", "SHARE", "STATE", "POSITION", "OWNER"}}
	for _, s := range p.GetSegments() {
		owner := orDash(s.GetOwner())
		if s.GetPinned() {
			owner += " (pinned)"
		}
		rows = append(rows, []string{
			fmt.Sprint(s.GetId()), fmt.Sprintf("1/%d", s.GetMask()+1), segmentState(p, s), grouped(s.GetPosition()), owner,
		})
	}
	return table(rows)
}

func segmentState(p *pb.Processor, s *pb.Segment) string {
	switch {
	case p.GetPaused():
		return "paused"
	case s.GetError() != "":
		return "failing"
	case s.GetOwner() == "":
		return "unowned"
	case s.GetReplaying():
		return "replaying"
	case s.GetCaughtUp():
		return "caught up"
	}
	return "catching up"
}

// streamTable measures against the database's clock, which set the times.
func streamTable(streams []*pb.Stream, now time.Time) string {
	rows := [][]string{{"STREAM", "EVENTS", "LAST POLL", "READ BY"}}
	for _, s := range streams {
		poll := "-"
		if s.GetLastPoll() != nil {
			poll = span(now.Sub(s.GetLastPoll().AsTime())) + " ago"
		} else if s.GetSource() == "atom" {
			poll = "never"
		}
		rows = append(rows, []string{s.GetName(), grouped(s.GetEvents()), poll, orDash(s.GetOwner())})
	}
	return table(rows)
}

func nodeTable(nodes []*pb.Node) string {
	rows := [][]string{{"NODE", "SEGMENTS", "UP"}}
	for _, n := range nodes {
		var remarks []string
		if n.GetDraining() {
			remarks = append(remarks, "draining")
		}
		if n.GetMaxSegments() > 0 {
			remarks = append(remarks, "at most "+count(n.GetMaxSegments(), "segment"))
		}
		if mixedVersions(nodes) {
			remarks = append(remarks, n.GetVersion())
		}
		rows = append(rows, []string{
			n.GetId(), grouped(int64(n.GetSegments())), span(seconds(n.GetUptimeSeconds())), strings.Join(remarks, ", "),
		})
	}
	return table(rows)
}

func mixedVersions(nodes []*pb.Node) bool {
	for _, n := range nodes {
		if n.GetVersion() != nodes[0].GetVersion() {
			return true
		}
	}
	return false
}
