package main

import (
	"context"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/durationpb"

	pb "github.com/processord/processord/proto/processord/v1"
)

func rebalanceCommand(o *options) *cobra.Command {
	cmd := o.command("rebalance", "Even out the segments over the nodes",
		`Segments that "processorctl move" has pinned to a node are free to move again.`)
	cmd.RunE = o.run(func(cmd *cobra.Command, c *cluster, _ []string) error {
		reply, err := call(cmd.Context(), c, repeatable, func(ctx context.Context, n *node, timeout *durationpb.Duration) (*pb.RebalanceResponse, error) {
			return n.Rebalance(ctx, &pb.RebalanceRequest{Timeout: timeout})
		})
		if err != nil {
			return err
		}
		return o.print(cmd, reply, line("Balanced; %s moved.", count(reply.GetMoved(), "segment")))
	})
	return cmd
}
