package main

import (
	"context"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/durationpb"

	pb "github.com/processord/processord/proto/processord/v1"
)

func splitCommand(o *options) *cobra.Command {
	cmd := o.command("split PROCESSOR SEGMENT", "Halve a segment",
		`One half keeps the id. "processorctl status PROCESSOR" lists the segments.`)
	cmd.RunE = o.run(func(cmd *cobra.Command, c *cluster, args []string) error {
		segment, err := number("SEGMENT", args[1])
		if err != nil {
			return err
		}
		reply, err := call(cmd.Context(), c, once, func(ctx context.Context, n *node, timeout *durationpb.Duration) (*pb.SplitResponse, error) {
			return n.Split(ctx, &pb.SplitRequest{Processor: args[0], Segment: segment, Timeout: timeout})
		})
		if err != nil {
			return err
		}
		return o.print(cmd, reply, line("Split segment %d of %s into %[1]d and %[3]d.", segment, args[0], reply.GetNewSegment()))
	})
	return cmd
}
