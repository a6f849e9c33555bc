package main

import (
	"context"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/durationpb"

	pb "github.com/processord/processord/proto/processord/v1"
)

func undrainCommand(o *options) *cobra.Command {
	cmd := o.command("undrain NODE", "Let a drained node take work again",
		`With cluster.auto_rebalance off, follow it with "processorctl rebalance".`)
	cmd.RunE = o.run(func(cmd *cobra.Command, c *cluster, args []string) error {
		reply, err := call(cmd.Context(), c, repeatable, func(ctx context.Context, n *node, timeout *durationpb.Duration) (*pb.UndrainResponse, error) {
			return n.Undrain(ctx, &pb.UndrainRequest{Node: args[0], Timeout: timeout})
		})
		if err != nil {
			return err
		}
		return o.print(cmd, reply, line("%s takes work again.", args[0]))
	})
	return cmd
}
