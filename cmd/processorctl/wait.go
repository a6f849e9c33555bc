package main

import (
	"context"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/durationpb"

	pb "github.com/processord/processord/proto/processord/v1"
)

func waitCommand(o *options) *cobra.Command {
	cmd := o.command("wait PROCESSOR", "Wait until a processor has passed all that is published now",
		"It polls the processor's feeds first. After --timeout it fails and says what holds the\nprocessor up.")
	cmd.RunE = o.run(func(cmd *cobra.Command, c *cluster, args []string) error {
		reply, err := c.wait(cmd.Context(), args[0], false)
		if err != nil {
			return err
		}
		return o.print(cmd, reply, line("%s has caught up.", args[0]))
	})
	return cmd
}

func (c *cluster) wait(ctx context.Context, processor string, replayOnly bool) (*pb.WaitResponse, error) {
	return call(ctx, c, persistent, func(ctx context.Context, n *node, timeout *durationpb.Duration) (*pb.WaitResponse, error) {
		return n.Wait(ctx, &pb.WaitRequest{Processor: processor, ReplayOnly: replayOnly, Timeout: timeout})
	})
}
