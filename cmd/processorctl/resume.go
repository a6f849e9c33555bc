package main

import (
	"context"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/durationpb"

	pb "github.com/processord/processord/proto/processord/v1"
)

func resumeCommand(o *options) *cobra.Command {
	cmd := o.command("resume PROCESSOR", "Let a paused processor go on",
		"It carries on from its tokens, so it misses nothing.")
	cmd.RunE = o.run(func(cmd *cobra.Command, c *cluster, args []string) error {
		reply, err := call(cmd.Context(), c, repeatable, func(ctx context.Context, n *node, timeout *durationpb.Duration) (*pb.ResumeResponse, error) {
			return n.Resume(ctx, &pb.ResumeRequest{Processor: args[0], Timeout: timeout})
		})
		if err != nil {
			return err
		}
		return o.print(cmd, reply, line("Resumed %s.", args[0]))
	})
	return cmd
}
