package main

import (
	"context"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/durationpb"

	pb "github.com/processord/processord/proto/processord/v1"
)

func pauseCommand(o *options) *cobra.Command {
	cmd := o.command("pause PROCESSOR", "Stop a processor on every node",
		`It stays paused, across restarts, until "processorctl resume". Its streams are still read.`)
	cmd.RunE = o.run(func(cmd *cobra.Command, c *cluster, args []string) error {
		reply, err := call(cmd.Context(), c, repeatable, func(ctx context.Context, n *node, timeout *durationpb.Duration) (*pb.PauseResponse, error) {
			return n.Pause(ctx, &pb.PauseRequest{Processor: args[0], Timeout: timeout})
		})
		if err != nil {
			return err
		}
		return o.print(cmd, reply, line("Paused %s.", args[0]))
	})
	return cmd
}
