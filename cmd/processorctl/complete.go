package main

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/processord/processord/internal/cli"
	pb "github.com/processord/processord/proto/processord/v1"
)

// completionLimit is how long a shell may hang on the tab key.
const completionLimit = 3 * time.Second

// command starts a command from its synopsis, such as "move PROCESSOR SEGMENT
// NODE", which also says what arguments to demand and how to complete them.
func (o *options) command(use, short, long string) *cobra.Command {
	arguments := strings.Fields(use)[1:]
	cmd := &cobra.Command{Use: use, Short: short, Long: strings.TrimSpace(short + ".\n\n" + long), Args: cli.Args(arguments...)}
	cmd.ValidArgsFunction = func(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
		if len(args) >= len(arguments) {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		kind := strings.Trim(arguments[len(args)], "[]")
		var matches []string
		for _, name := range names(o.statusForCompletion(cmd.Context()), kind, args) {
			if strings.HasPrefix(name, typed) && name == cli.Line(name) {
				matches = append(matches, name)
			}
		}
		return matches, cobra.ShellCompDirectiveNoFileComp
	}
	return cmd
}

// statusForCompletion returns nil on failure, which a shell has no place to show.
func (o *options) statusForCompletion(ctx context.Context) *pb.StatusResponse {
	c, err := o.cluster()
	if err != nil {
		return nil
	}
	defer c.disconnect()
	ctx, cancel := context.WithTimeout(ctx, completionLimit)
	defer cancel()
	s, _ := c.status(ctx, "")
	return s
}

// names lists what could stand for an argument of the given kind after args.
func names(s *pb.StatusResponse, kind string, args []string) (list []string) {
	switch kind {
	case "PROCESSOR":
		for _, p := range s.GetProcessors() {
			list = append(list, p.GetName())
		}
	case "STREAM":
		for _, stream := range s.GetStreams() {
			list = append(list, stream.GetName())
		}
	case "NODE":
		for _, n := range s.GetNodes() {
			list = append(list, n.GetId())
		}
	case "SEGMENT":
		for _, segment := range findProcessor(s, args[0]).GetSegments() {
			list = append(list, fmt.Sprint(segment.GetId()))
		}
	}
	return list
}

func findProcessor(s *pb.StatusResponse, name string) *pb.Processor {
	for _, p := range s.GetProcessors() {
		if p.GetName() == name {
			return p
		}
	}
	return nil
}

func completeFlag(cmd *cobra.Command, flag string, values ...string) {
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp)))
}
