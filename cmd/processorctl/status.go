package main

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/processord/processord/internal/cli"
	"github.com/processord/processord/internal/retry"
	pb "github.com/processord/processord/proto/processord/v1"
)

type statusFlags struct {
	*options
	processor    string
	watch, check bool
	interval     time.Duration
}

func statusCommand(o *options) *cobra.Command {
	cmd := o.command("status [PROCESSOR]", "Show processors, streams and nodes",
		"Given a processor, it also lists that processor's segments. It fails while no node\nthat it can reach has a database.")
	f := &statusFlags{options: o}
	cmd.Flags().BoolVarP(&f.watch, "watch", "w", false, "keep showing it; with -o json, one line each time")
	cmd.Flags().DurationVar(&f.interval, "interval", time.Second, "how often --watch asks")
	cmd.Flags().BoolVar(&f.check, "check", false, "exit 1 if anything is failing or unowned")
	cmd.RunE = o.run(func(cmd *cobra.Command, c *cluster, args []string) error {
		if len(args) > 0 {
			f.processor = args[0]
		}
		if f.watch {
			return f.keepShowing(cmd, c)
		}
		s, err := c.status(cmd.Context(), f.processor)
		if err != nil {
			return err
		}
		if err := o.print(cmd, s, statusText(s, f.processor != "")); err != nil {
			return err
		}
		return f.verdict(s)
	})
	return cmd
}

// keepShowing outlasts an outage, which is when someone is most likely watching.
func (f *statusFlags) keepShowing(cmd *cobra.Command, c *cluster) error {
	if f.interval <= 0 {
		return cli.Usagef("--interval must be more than zero, such as 2s")
	}
	ctx, out := cmd.Context(), cmd.OutOrStdout()
	screen := cli.IsTerminal(out) && !f.json()
	for reported := ""; ; {
		s, err := c.status(ctx, f.processor)
		var frame, trouble string
		switch {
		case ctx.Err() != nil:
			return nil //nolint:nilerr // An interrupt is how watching ends.
		case err != nil && (f.check || !c.mayRecover(err)):
			return err
		case err != nil:
			trouble = cli.Lines(err.Error()) + "\nStill trying.\n"
		case f.json():
			frame = jsonLine(s)
		default:
			frame = statusText(s, f.processor != "") + "\n"
		}
		if screen {
			// Writing over the last frame, rather than clearing it first, does not flicker.
			frame = "\x1b[H" + strings.ReplaceAll(frame+trouble, "\n", "\x1b[K\n") + "\x1b[J"
		} else if trouble != reported {
			cmd.PrintErr(trouble)
			reported = trouble
		}
		if _, err := io.WriteString(out, frame); err != nil {
			return err
		}
		if err := f.verdict(s); err != nil || retry.Sleep(ctx, f.interval) != nil {
			return err
		}
	}
}

// verdict is the outcome of --check. A pause and parked events are the result of
// someone's decision, so they pass.
func (f *statusFlags) verdict(s *pb.StatusResponse) error {
	if !f.check {
		return nil
	}
	var faults []string
	for _, p := range s.GetProcessors() {
		if fault := processorFault(p); fault != "" {
			faults = append(faults, cli.Line(fmt.Sprintf("processor %s %s", p.GetName(), fault)))
		}
	}
	for _, stream := range s.GetStreams() {
		switch {
		case stream.GetError() != "":
			faults = append(faults, cli.Line(fmt.Sprintf("stream %s is failing", stream.GetName())))
		case stream.GetOwner() == "":
			faults = append(faults, cli.Line(fmt.Sprintf("stream %s is unowned", stream.GetName())))
		}
	}
	if len(faults) == 0 {
		return nil
	}
	return errors.New(strings.Join(faults, "; "))
}

func processorFault(p *pb.Processor) string {
	unowned := len(p.GetSegments()) - ownedSegments(p)
	switch {
	case p.GetError() != "" || p.GetState() == "failing":
		return "is failing"
	case p.GetAbandoned():
		return "is abandoned"
	case p.GetPaused():
		return ""
	case unowned > 0:
		return "has " + count(unowned, "unowned segment")
	case len(p.GetSegments()) == 0:
		return "has not started"
	}
	return ""
}
