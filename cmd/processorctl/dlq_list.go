package main

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/processord/processord/internal/cli"
	pb "github.com/processord/processord/proto/processord/v1"
)

// deadLetterPage is the most that a node lists at once.
const deadLetterPage = 1000

func dlqListCommand(o *options) *cobra.Command {
	cmd := o.command("list PROCESSOR", "List parked events in log order",
		"An event without an error only waits behind an earlier one of its key.")
	limit := cmd.Flags().Int("limit", 0, "list at most this many (default all)")
	cmd.RunE = o.run(func(cmd *cobra.Command, c *cluster, args []string) error {
		if *limit < 0 {
			return cli.Usagef("--limit must not be negative")
		}
		list, err := listDeadLetters(cmd.Context(), c, &pb.ListDeadLettersRequest{Processor: args[0], Key: key(cmd)}, *limit)
		if err != nil {
			return err
		}
		return o.print(cmd, list, deadLetterText(list))
	})
	return cmd
}

func listDeadLetters(ctx context.Context, c *cluster, request *pb.ListDeadLettersRequest, limit int) (*pb.ListDeadLettersResponse, error) {
	all := &pb.ListDeadLettersResponse{}
	for {
		request.Limit = deadLetterPage
		if left := limit - len(all.DeadLetters); left > 0 && left < deadLetterPage {
			request.Limit = int32(left)
		}
		page, err := call(ctx, c, repeatable, func(ctx context.Context, n *node, _ *durationpb.Duration) (*pb.ListDeadLettersResponse, error) {
			return n.ListDeadLetters(ctx, request)
		})
		if err != nil {
			return nil, err
		}
		all.DeadLetters = append(all.DeadLetters, page.GetDeadLetters()...)
		all.Total = max(all.Total, page.GetTotal())
		listed := len(all.DeadLetters)
		if len(page.GetDeadLetters()) == 0 || listed == limit || int64(listed) >= all.Total {
			return all, nil
		}
		request.AfterPosition = all.DeadLetters[listed-1].GetPosition()
	}
}

func deadLetterText(list *pb.ListDeadLettersResponse) string {
	if len(list.GetDeadLetters()) == 0 {
		return "No dead letters.\n"
	}
	rows := [][]string{{"POSITION", "KEY", "SEGMENT", "STREAM", "EVENT", "PARKED", "ATTEMPTS"}}
	var errs strings.Builder
	for _, d := range list.GetDeadLetters() {
		position, attempts := grouped(d.GetPosition()), "queued"
		if d.GetError() != "" {
			attempts = fmt.Sprint(d.GetAttempts())
			errs.WriteString(note("position "+position, d.GetError()))
		}
		key := d.GetKey()
		if key == "" {
			key = `""`
		}
		rows = append(rows, []string{
			position, key, fmt.Sprint(d.GetSegment()), d.GetStream(), d.GetEventId(), d.GetParkedAt().AsTime().Format(time.RFC3339), attempts,
		})
	}
	text := table(rows)
	if more := list.GetTotal() - int64(len(list.GetDeadLetters())); more > 0 {
		text += line("and %s more", grouped(more))
	}
	return paragraphs(text, errs.String())
}
