package main

import (
	"context"
	"fmt"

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
		"Each key is retried in order. The command fails if any of the events is parked again.")
	cmd.RunE = o.run(func(cmd *cobra.Command, c *cluster, args []string) error {
		reply, err := call(cmd.Context(), c, once, func(ctx context.Context, n *node, timeout *durationpb.Duration) (*pb.RetryDeadLettersResponse, error) {
			return n.RetryDeadLetters(ctx, &pb.RetryDeadLettersRequest{Processor: args[0], Key: key(cmd), Timeout: timeout})
		})
		if err != nil {
			return err
		}
		if err := o.print(cmd, reply, line("Retried %s.", count(reply.GetRetried(), "event"))); err != nil {
			return err
		}
		if reply.GetRemaining() > 0 {
			return fmt.Errorf("%s still parked: %s", count(reply.GetRemaining(), "event"), reply.GetError())
		}
		return nil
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
		if reply.GetRemaining() > 0 {
			text += line("%s still parked.", count(reply.GetRemaining(), "event")) + indented(reply.GetError())
		}
		return o.print(cmd, reply, text)
	})
	return cmd
}
