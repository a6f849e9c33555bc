package main

import (
	"context"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/durationpb"

	pb "github.com/processord/processord/proto/processord/v1"
)

func mergeCommand(o *options) *cobra.Command {
	cmd := o.command("merge PROCESSOR SEGMENT", "Join a segment and its sibling",
		"The half that is behind catches up with the other first.")
	cmd.RunE = o.run(func(cmd *cobra.Command, c *cluster, args []string) error {
		segment, err := number("SEGMENT", args[1])
		if err != nil {
			return err
		}
		reply, err := call(cmd.Context(), c, once, func(ctx context.Context, n *node, timeout *durationpb.Duration) (*pb.MergeResponse, error) {
			return n.Merge(ctx, &pb.MergeRequest{Processor: args[0], Segment: segment, Timeout: timeout})
		})
		if err != nil {
			return err
		}
		return o.print(cmd, reply, line("Merged segment %d of %s into %d.", reply.GetRemovedSegment(), args[0], reply.GetSegment()))
	})
	return cmd
}
