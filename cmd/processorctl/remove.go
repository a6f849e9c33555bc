package main

import (
	"context"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/durationpb"

	pb "github.com/processord/processord/proto/processord/v1"
)

func removeCommand(o *options) *cobra.Command {
	cmd := &cobra.Command{Use: "remove", Short: "Delete a processor or stream that no node has any more"}
	cmd.AddCommand(removeProcessorCommand(o), removeStreamCommand(o))
	return cmd
}

func removeProcessorCommand(o *options) *cobra.Command {
	cmd := o.command("processor PROCESSOR", "Delete a processor's tokens and dead letters",
		"Take it out of every node's configuration first. The tables that it wrote stay.")
	cmd.RunE = o.run(func(cmd *cobra.Command, c *cluster, args []string) error {
		reply, err := call(cmd.Context(), c, once, func(ctx context.Context, n *node, _ *durationpb.Duration) (*pb.RemoveProcessorResponse, error) {
			return n.RemoveProcessor(ctx, &pb.RemoveProcessorRequest{Processor: args[0]})
		})
		if err != nil {
			return err
		}
		return o.print(cmd, reply, line("Removed processor %s.", args[0]))
	})
	return cmd
}

func removeStreamCommand(o *options) *cobra.Command {
	cmd := o.command("stream STREAM", "Delete a stream and its events",
		"Take it out of every node's configuration, and remove the processors that read it, first.")
	cmd.RunE = o.run(func(cmd *cobra.Command, c *cluster, args []string) error {
		reply, err := call(cmd.Context(), c, once, func(ctx context.Context, n *node, _ *durationpb.Duration) (*pb.RemoveStreamResponse, error) {
			return n.RemoveStream(ctx, &pb.RemoveStreamRequest{Stream: args[0]})
		})
		if err != nil {
			return err
		}
		return o.print(cmd, reply, line("Removed stream %s and its %s.", args[0], count(reply.GetEvents(), "event")))
	})
	return cmd
}
