package main

import (
	"context"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/durationpb"

	pb "github.com/processord/processord/proto/processord/v1"
)

func moveCommand(o *options) *cobra.Command {
	cmd := o.command("move PROCESSOR SEGMENT NODE", "Pin a segment to a node",
		`It stays there until "processorctl rebalance", or until that node leaves.`)
	cmd.RunE = o.run(func(cmd *cobra.Command, c *cluster, args []string) error {
		segment, err := number("SEGMENT", args[1])
		if err != nil {
			return err
		}
		reply, err := call(cmd.Context(), c, repeatable, func(ctx context.Context, n *node, timeout *durationpb.Duration) (*pb.MoveResponse, error) {
			return n.Move(ctx, &pb.MoveRequest{Processor: args[0], Segment: segment, Node: args[2], Timeout: timeout})
		})
		if err != nil {
			return err
		}
		return o.print(cmd, reply, line("Segment %d of %s is on %s.", segment, args[0], args[2]))
	})
	return cmd
}
