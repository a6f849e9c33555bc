package main

import (
	"context"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/durationpb"

	pb "github.com/processord/processord/proto/processord/v1"
)

func releaseCommand(o *options) *cobra.Command {
	cmd := o.command("release PROCESSOR SEGMENT", "Take a segment from its node",
		"It avoids that node for one claim timeout, if another can run it.")
	cmd.RunE = o.run(func(cmd *cobra.Command, c *cluster, args []string) error {
		segment, err := number("SEGMENT", args[1])
		if err != nil {
			return err
		}
		reply, err := call(cmd.Context(), c, once, func(ctx context.Context, n *node, timeout *durationpb.Duration) (*pb.ReleaseResponse, error) {
			return n.Release(ctx, &pb.ReleaseRequest{Processor: args[0], Segment: segment, Timeout: timeout})
		})
		if err != nil {
			return err
		}
		return o.print(cmd, reply, line("Released segment %d of %s; %s.", segment, args[0], whereabouts(reply)))
	})
	return cmd
}

func whereabouts(reply *pb.ReleaseResponse) string {
	switch from, to := reply.GetPreviousOwner(), reply.GetOwner(); {
	case to == "":
		return "no node has it now"
	case from == "":
		return "it is on " + to
	case from == to:
		return "it stays on " + to + ", as no other node can run it"
	default:
		return "it moved from " + from + " to " + to
	}
}
