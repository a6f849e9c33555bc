package main

import (
	"context"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/durationpb"

	pb "github.com/processord/processord/proto/processord/v1"
)

func scaleCommand(o *options) *cobra.Command {
	cmd := o.command("scale PROCESSOR N", "Change a processor's number of segments",
		"It splits or merges while events flow. N is from 1 to 1024.")
	cmd.RunE = o.run(func(cmd *cobra.Command, c *cluster, args []string) error {
		segments, err := number("N", args[1])
		if err != nil {
			return err
		}
		reply, err := call(cmd.Context(), c, repeatable, func(ctx context.Context, n *node, timeout *durationpb.Duration) (*pb.ScaleResponse, error) {
			return n.Scale(ctx, &pb.ScaleRequest{Processor: args[0], Segments: segments, Timeout: timeout})
		})
		if err != nil {
			return err
		}
		if reply.GetPreviousSegments() == segments {
			return o.print(cmd, reply, line("%s has %s.", args[0], count(segments, "segment")))
		}
		return o.print(cmd, reply, line("Scaled %s from %d to %s.", args[0], reply.GetPreviousSegments(), count(segments, "segment")))
	})
	return cmd
}
