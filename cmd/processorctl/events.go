package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/tidwall/gjson"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/processord/processord/internal/cli"
	"github.com/processord/processord/internal/retry"
	pb "github.com/processord/processord/proto/processord/v1"
)

var (
	errNoEvent = errors.New("no event arrived")
	// Following has no end but its limit, so a node that ends it is leaving.
	errEnded = status.Error(codes.Unavailable, "the node stopped sending")
)

func eventsCommand(o *options) *cobra.Command {
	cmd := o.command("events STREAM", "Print a stream's events as JSON lines",
		`If a node is lost, it goes on where it was, on another node or when that one is back.
--timeout limits the wait for each event. With --follow there is no limit unless it is given.`)
	cmd.Example = "  processorctl events payments --from 42 --limit 1\n  processorctl events payments --follow | jq .payload"
	request := &pb.EventsRequest{}
	from := cmd.Flags().String("from", "", "the first `position` to print (default the start)")
	cmd.Flags().Int64VarP(&request.Limit, "limit", "n", 0, "print at most this many (default all)")
	cmd.Flags().BoolVarP(&request.Follow, "follow", "f", false, "keep printing events as they arrive")
	cmd.RunE = o.run(func(cmd *cobra.Command, c *cluster, args []string) error {
		request.Stream = args[0]
		if *from != "" && *from != "start" {
			var ok bool
			if request.FromPosition, ok = parsePosition(*from); !ok {
				return cli.Usagef("--from takes a position, such as 42, not %q", *from)
			}
		}
		if request.Limit < 0 {
			return cli.Usagef("--limit must not be negative")
		}
		p := &eventPrinter{cmd: cmd, request: request, patience: o.timeout}
		if request.Follow && !cmd.Flags().Changed("timeout") {
			p.patience = math.MaxInt64
		}
		return p.run(c)
	})
	return cmd
}

// eventPrinter keeps its request pointing just past the last event printed, so
// that any node can carry on.
type eventPrinter struct {
	cmd      *cobra.Command
	request  *pb.EventsRequest
	patience time.Duration
	idle     *time.Timer
	started  bool // an event has been printed
	warned   bool // of the outage since then
}

func (p *eventPrinter) run(c *cluster) error {
	ctx, cancel := context.WithCancelCause(p.cmd.Context())
	defer cancel(nil)
	p.idle = time.AfterFunc(p.patience, func() { cancel(errNoEvent) })
	defer p.idle.Stop()

	err := c.try(ctx, persistent, p.read)
	for (p.request.Follow || p.started) && c.mayRecover(err) && ctx.Err() == nil {
		if !p.warned {
			p.warned = true
			p.cmd.PrintErrf("%s\nStill trying.\n", cli.Lines(err.Error()))
		}
		if retry.Sleep(ctx, retryPause) == nil {
			err = c.try(ctx, persistent, p.read)
		}
	}
	switch {
	case err == nil || ctx.Err() == nil:
		return err
	case errors.Is(context.Cause(ctx), errNoEvent):
		return fmt.Errorf("%w within %s", errNoEvent, p.patience)
	case p.request.Follow:
		return nil // An interrupt is how following ends.
	}
	return ctx.Err()
}

func (p *eventPrinter) read(ctx context.Context, n *node) error {
	stream, err := n.Events(ctx, p.request)
	if err != nil {
		return err
	}
	for {
		reply, err := stream.Recv()
		if errors.Is(err, io.EOF) && p.request.Follow {
			return errEnded
		}
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		if done, err := p.print(reply.GetEvents()); done || err != nil {
			return err
		}
	}
}

func (p *eventPrinter) print(events []string) (done bool, err error) {
	if len(events) == 0 {
		return false, nil
	}
	// A slow reader of the output is not the node's delay.
	p.idle.Stop()
	defer p.idle.Reset(p.patience)
	if _, err := io.WriteString(p.cmd.OutOrStdout(), cli.JSON(strings.Join(events, "\n"))+"\n"); err != nil {
		return false, err
	}
	p.started, p.warned = true, false
	p.request.FromPosition = gjson.Get(events[len(events)-1], "position").Int() + 1
	if p.request.Limit == 0 {
		return false, nil
	}
	p.request.Limit -= int64(len(events))
	return p.request.Limit <= 0, nil
}
