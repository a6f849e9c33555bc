package main

import (
	"context"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/durationpb"

	pb "github.com/processord/processord/proto/processord/v1"
)

func dlqCommand(o *options) *cobra.Command {
	cmd := &cobra.Command{Use: "dlq", Short: "List, retry or skip a processor's dead letters"}
	cmd.PersistentFlags().String("key", "", "only the events of this sequencing key")
	cmd.AddCommand(dlqListCommand(o), dlqRetryCommand(o), dlqSkipCommand(o))
	return cmd
}

// key returns --key, or nil without it: the empty key is a key too.
func key(cmd *cobra.Command) *string {
	if flag := cmd.Flag("key"); flag.Changed {
		return new(flag.Value.String())
	}
	return nil
}

func dlqRetryCommand(o *options) *cobra.Command {
	cmd := o.command("retry PROCESSOR", "Hand parked events to the handlers again",
		"Each key is retried in order. An event that fails again stays parked, with those behind it.")
	cmd.RunE = o.run(func(cmd *cobra.Command, c *cluster, args []string) error {
		reply, err := call(cmd.Context(), c, once, func(ctx context.Context, n *node, timeout *durationpb.Duration) (*pb.RetryDeadLettersResponse, error) {
			return n.RetryDeadLetters(ctx, &pb.RetryDeadLettersRequest{Processor: args[0], Key: key(cmd), Timeout: timeout})
		})
		if err != nil {
			return err
		}
		return o.print(cmd, reply, line("Retried %s.", count(reply.GetRetried(), "event"))+stillParked(reply.GetRemaining(), reply.GetError()))
	})
	return cmd
}

func dlqSkipCommand(o *options) *cobra.Command {
	cmd := o.command("skip PROCESSOR", "Drop the parked events that failed",
		"They are not handled. The events that were queued behind them are retried.")
	cmd.RunE = o.run(func(cmd *cobra.Command, c *cluster, args []string) error {
		reply, err := call(cmd.Context(), c, once, func(ctx context.Context, n *node, timeout *durationpb.Duration) (*pb.SkipDeadLettersResponse, error) {
			return n.SkipDeadLetters(ctx, &pb.SkipDeadLettersRequest{Processor: args[0], Key: key(cmd), Timeout: timeout})
		})
		if err != nil {
			return err
		}
		text := line("Skipped %s, and retried %s queued behind.", count(reply.GetSkipped(), "event"), grouped(reply.GetRetried()))
		return o.print(cmd, reply, text+stillParked(reply.GetRemaining(), reply.GetError()))
	})
	return cmd
}

func stillParked(events int64, cause string) string {
	if events == 0 {
		return ""
	}
	return line("%s still parked.", count(events, "event")) + indented(cause)
}
