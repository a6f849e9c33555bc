package main

import (
	"fmt"
	"strings"
	"time"

	"github.com/processord/processord/internal/cli"
	"github.com/processord/processord/internal/retry"
	pb "github.com/processord/processord/proto/processord/v1"
)

// statusNotes is what stands below the tables: all that needs a sentence.
func statusNotes(s *pb.StatusResponse) string {
	var out strings.Builder
	for _, p := range s.GetProcessors() {
		out.WriteString(processorNotes(p))
	}
	for _, stream := range s.GetStreams() {
		out.WriteString(streamNotes(stream))
	}
	out.WriteString(note("node "+s.GetAnsweredBy(), s.GetWarning()))
	return out.String()
}

// note says text about a subject. Its further lines are indented, so none can
// pass for a note of its own.
func note(subject, text string) string {
	if text == "" {
		return ""
	}
	first, rest, _ := strings.Cut(cli.Lines(text), "\n")
	return line("%s: %s", subject, strings.TrimPrefix(first, subject+": ")) + indented(rest)
}

func processorNotes(p *pb.Processor) string {
	name, own := p.GetName(), p.GetError()
	// Segments that stop for one reason get one note, as there can be a thousand.
	var troubles []string
	segments := map[string][]string{}
	for _, s := range p.GetSegments() {
		trouble := segmentTrouble(s)
		if trouble == "" {
			continue
		}
		// The processor's error repeats that of a failing segment.
		own = strings.TrimSpace(strings.Replace(own, fmt.Sprintf("segment %d: %s", s.GetId(), s.GetError()), "", 1))
		if segments[trouble] == nil {
			troubles = append(troubles, trouble)
		}
		segments[trouble] = append(segments[trouble], fmt.Sprint(s.GetId()))
	}
	notes := []string{note(name, own)}
	for _, trouble := range troubles {
		notes = append(notes, note(name+", "+segmentList(segments[trouble]), trouble))
	}
	notes = append(notes, note(name, p.GetWarning()))
	if p.GetAbandoned() {
		notes = append(notes, line(`%s: no node has this processor; "processorctl remove processor %[1]s" deletes its tokens`, name))
	}
	return strings.Join(notes, "")
}

func segmentTrouble(s *pb.Segment) string {
	f := s.GetFailure()
	if f == nil {
		return s.GetError()
	}
	return line("event %s at position %s %s", f.GetEventId(), grouped(f.GetPosition()), retry.Describe(int(f.GetAttempts()))) + f.GetError()
}

func segmentList(ids []string) string {
	const most = 8
	switch {
	case len(ids) == 1:
		return "segment " + ids[0]
	case len(ids) > most:
		return fmt.Sprintf("segments %s and %d more", strings.Join(ids[:most], ", "), len(ids)-most)
	}
	return "segments " + strings.Join(ids, ", ")
}

func streamNotes(s *pb.Stream) string {
	subject := "stream " + s.GetName()
	notes := note(subject, s.GetError()) + note(subject, s.GetWarning())
	if s.GetWalkPages() > 0 {
		progress := "walking the feed, " + count(s.GetWalkPages(), "page") + " so far"
		if s.GetWalkReached() != nil {
			progress += ", back to " + s.GetWalkReached().AsTime().Format(time.RFC3339)
		}
		notes += note(subject, progress)
	}
	if s.GetLateEvents() > 0 {
		notes += note(subject, count(s.GetLateEvents(), "event")+" appeared behind the bookmark and came late")
	}
	if s.GetAbandoned() {
		notes += line(`%s: no node has this stream; "processorctl remove stream %s" deletes its events`, subject, s.GetName())
	}
	return notes
}
