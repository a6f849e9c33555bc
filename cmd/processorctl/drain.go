package main

import (
	"context"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/durationpb"

	pb "github.com/processord/processord/proto/processord/v1"
)

func drainCommand(o *options) *cobra.Command {
	cmd := o.command("drain NODE", "Move all work off a node",
		`The node gets no more until "processorctl undrain". It still answers requests.`)
	cmd.RunE = o.run(func(cmd *cobra.Command, c *cluster, args []string) error {
		reply, err := call(cmd.Context(), c, repeatable, func(ctx context.Context, n *node, timeout *durationpb.Duration) (*pb.DrainResponse, error) {
			return n.Drain(ctx, &pb.DrainRequest{Node: args[0], Timeout: timeout})
		})
		if err != nil {
			return err
		}
		text := line("Drained %s.", args[0])
		if stranded := reply.GetStranded(); len(stranded) > 0 {
			text += line("Standing still, as no other node can run them: %s.", strings.Join(stranded, ", "))
		}
		return o.print(cmd, reply, text)
	})
	return cmd
}
