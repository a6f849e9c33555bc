package main

import (
	"context"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/processord/processord/internal/cli"
	pb "github.com/processord/processord/proto/processord/v1"
)

func resyncCommand(o *options) *cobra.Command {
	cmd := o.command("resync STREAM", "Make a stream forget its bookmark in the feed",
		`This is the way out when a feed no longer holds the last entry read. Entries that are
in the log already are not repeated.`)
	from := cmd.Flags().String("from", "", "start reads the whole feed again; end leaves out what it holds now. Required")
	completeFlag(cmd, "from", "start", "end")
	cli.TypedOnly(cmd, "from")
	cmd.RunE = o.run(func(cmd *cobra.Command, c *cluster, args []string) error {
		if *from != "start" && *from != "end" {
			return cli.Usagef("give --from start to read the whole feed again, or --from end to leave out what it holds now")
		}
		reply, err := call(cmd.Context(), c, once, func(ctx context.Context, n *node, timeout *durationpb.Duration) (*pb.ResyncResponse, error) {
			return n.Resync(ctx, &pb.ResyncRequest{Stream: args[0], From: *from, Timeout: timeout})
		})
		if err != nil {
			return err
		}
		return o.print(cmd, reply, line("%s is read from the %s of its feed.", args[0], *from))
	})
	return cmd
}
