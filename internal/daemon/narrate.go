package daemon

import (
	"context"
	"fmt"
	"time"

	"github.com/processord/processord/internal/node"
	"github.com/processord/processord/internal/retry"
	pb "github.com/processord/processord/proto/processord/v1"
)

const (
	narrationInterval = 5 * time.Second
	// liveLag is the most events that the demo's traffic alone leaves waiting.
	liveLag = 20
)

// narrate prints a line on the demo now and then, and at once when its state changes.
func (d *dev) narrate(ctx context.Context, n *node.Node) error {
	var teller narrator
	for retry.Sleep(ctx, time.Second) == nil {
		status, _ := n.Control.Status(ctx, &pb.StatusRequest{Processor: "projection"})
		now := time.Now()
		if line := teller.tell(now, status); line != "" {
			d.say("%s  %s", now.Format(time.TimeOnly), line)
		}
	}
	return nil
}

// narrator remembers what the demo last said, and when.
type narrator struct {
	state   string
	at      time.Time
	unowned int // how many looks in a row found a segment without a node
}

// tell returns the line for a status, or "" if there is nothing to say.
func (n *narrator) tell(now time.Time, status *pb.StatusResponse) string {
	if len(status.GetProcessors()) == 0 || len(status.GetStreams()) == 0 {
		return ""
	}
	p, stream := status.GetProcessors()[0], status.GetStreams()[0]
	state, line := describeDemo(p, stream, len(status.GetNodes()))
	if state != "unowned" {
		n.unowned = 0
	} else if n.unowned++; n.unowned < 3 {
		// A handover ends by itself within moments.
		return ""
	}
	if state == n.state && now.Sub(n.at) < narrationInterval {
		return ""
	}
	n.state, n.at = state, now
	return line
}

func describeDemo(p *pb.Processor, stream *pb.Stream, nodes int) (state, line string) {
	events := stream.GetEvents()
	switch {
	case stream.GetError() != "":
		return "unreadable", "the feed cannot be read: " + stream.GetError()
	case events == 0:
		// The demo's feed is never empty, so its first walk is not yet in the log.
		return "walking", "reading the feed from its start"
	}
	state = p.GetState()
	if state == "caught up" || state == "catching up" {
		// Under live traffic these two alternate all the time.
		state = "caught up"
		if p.GetLag() > liveLag || stream.GetWalkPages() > 0 || stream.GetLastPoll() == nil {
			state = "catching up"
		}
	}
	return state, fmt.Sprintf("projection is %s: %d of %d events passed, %.0f a second, on %d nodes",
		state, events-p.GetLag(), events, p.GetRate(), nodes)
}
