package main

import (
	"bufio"
	"context"
	"errors"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/processord/processord/internal/cli"
	pb "github.com/processord/processord/proto/processord/v1"
)

type resetFlags struct {
	*options
	to                string
	wait, yes, dryRun bool
}

func resetCommand(o *options) *cobra.Command {
	cmd := o.command("reset PROCESSOR", "Handle a processor's events again, while the cluster runs",
		`It runs on_reset and rewinds every segment, in one transaction. On a terminal it asks
first. Elsewhere it needs --yes only if the projection could end up wrong.

With --wait and no --timeout, it waits as long as the replay gets further each minute.`)
	cmd.Example = "  processorctl reset balances --wait\n  processorctl reset balances --to 2026-01-08T10:00:00Z"
	f := &resetFlags{options: o}
	cmd.Flags().StringVar(&f.to, "to", "start", "the first event to handle: start, end, a position or an RFC 3339 time")
	cmd.Flags().BoolVar(&f.wait, "wait", false, "return only when the replay has ended")
	cmd.Flags().BoolVarP(&f.yes, "yes", "y", false, "do not ask, and accept the risks")
	cmd.Flags().BoolVar(&f.dryRun, "dry-run", false, "only say what would happen")
	completeFlag(cmd, "to", "start", "end")
	cmd.RunE = o.run(func(cmd *cobra.Command, c *cluster, args []string) error { return f.reset(cmd, c, args[0]) })
	return cmd
}

func (f *resetFlags) reset(cmd *cobra.Command, c *cluster, processor string) error {
	to, err := resetTarget(f.to)
	if err != nil {
		return err
	}
	send := func(how repetition, dryRun, confirmed bool) (*pb.ResetResponse, error) {
		return call(cmd.Context(), c, how, func(ctx context.Context, n *node, timeout *durationpb.Duration) (*pb.ResetResponse, error) {
			return n.Reset(ctx, &pb.ResetRequest{Processor: processor, To: to, DryRun: dryRun, Confirmed: confirmed, Timeout: timeout})
		})
	}
	plan, err := send(repeatable, true, f.yes)
	if err != nil {
		return err
	}
	proposal := line("This resets %s %s.", processor, extent(plan)) + caveats(plan)
	if f.dryRun {
		return f.print(cmd, plan, proposal)
	}
	asked, err := f.consent(cmd, proposal, len(plan.GetRisks()) > 0)
	if err != nil {
		return err
	}
	// An answer covers only a plan that showed risks. If some arise since, the node refuses.
	done, err := send(once, false, f.yes || len(plan.GetRisks()) > 0)
	if err != nil {
		return err
	}
	text := line("Reset %s %s.", processor, extent(done))
	if !asked {
		text += caveats(done)
	}
	if err := f.print(cmd, done, text); err != nil || !f.wait {
		return err
	}
	return f.awaitReplay(cmd, c, processor)
}

// resetTarget checks the form of --to. It takes a position as status prints it.
func resetTarget(to string) (string, error) {
	if _, err := time.Parse(time.RFC3339, to); err == nil || to == "start" || to == "end" {
		return to, nil
	}
	if n, ok := parsePosition(to); ok {
		return strconv.FormatInt(n, 10), nil
	}
	return "", cli.Usagef("--to takes start, end, a position or an RFC 3339 time such as 2026-01-08T10:00:00Z, not %q", to)
}

func parsePosition(text string) (int64, bool) {
	n, err := strconv.ParseInt(strings.ReplaceAll(text, ",", ""), 10, 64)
	return n, err == nil && n >= 0 && (!strings.Contains(text, ",") || text == grouped(n))
}

func extent(plan *pb.ResetResponse) string {
	return "to position " + grouped(plan.GetFromPosition()) + ", with " + count(plan.GetEvents(), "event") + " to handle from there"
}

func caveats(plan *pb.ResetResponse) string {
	var out strings.Builder
	if handlers := plan.GetSittingOut(); len(handlers) > 0 {
		out.WriteString(line("Sitting the replay out: %s.", strings.Join(handlers, ", ")))
	}
	for _, risk := range plan.GetRisks() {
		out.WriteString(note("Risk", risk))
	}
	return out.String()
}

// consent returns an error unless the reset may go ahead.
func (f *resetFlags) consent(cmd *cobra.Command, proposal string, risky bool) (asked bool, err error) {
	switch {
	case f.yes:
		return false, nil
	case cli.IsTerminal(cmd.InOrStdin()) && cli.IsTerminal(cmd.ErrOrStderr()):
		cmd.PrintErr(proposal + "Go ahead? [y/N] ")
		answer, err := bufio.NewReader(&input{ctx: cmd.Context(), source: cmd.InOrStdin()}).ReadString('\n')
		if err != nil {
			cmd.PrintErrln()
			if !errors.Is(err, io.EOF) {
				return true, err
			}
		}
		if answer = strings.ToLower(strings.TrimSpace(answer)); answer != "y" && answer != "yes" {
			return true, errors.New("nothing was reset")
		}
		return true, nil
	case risky:
		cmd.PrintErr(proposal)
		return false, errors.New("nothing was reset; give --yes to accept the risk")
	}
	return false, nil
}
