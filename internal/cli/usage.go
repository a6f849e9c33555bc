package cli

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"
)

type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

// Usagef returns an error that means the command line is wrong: the program
// adds a hint and exits with ExitUsage.
func Usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// Args checks that a command has one argument for each of names. A name in
// square brackets is optional. A command without a check takes no arguments.
func Args(names ...string) cobra.PositionalArgs {
	return func(_ *cobra.Command, args []string) error {
		if len(args) > len(names) {
			return fmt.Errorf("unexpected argument %q", args[len(names)])
		}
		for i, name := range names {
			switch {
			case i < len(args) && args[i] == "":
				return fmt.Errorf("%s is empty", strings.Trim(name, "[]"))
			case i >= len(args) && !strings.HasPrefix(name, "["):
				return fmt.Errorf("%s is missing", name)
			}
		}
		return nil
	}
}

func argumentCheck(cmd *cobra.Command) cobra.PositionalArgs {
	switch {
	case cmd.Args != nil && cmd.Runnable():
		return cmd.Args
	case cmd.HasSubCommands():
		return unknownCommand
	case cmd.Name() == "help":
		return helpTopic
	default:
		return Args()
	}
}

// unknownCommand refuses what is left over once no subcommand has matched.
func unknownCommand(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return nil
	}
	cmd.SuggestionsMinimumDistance = 2
	if near := cmd.SuggestionsFor(args[0]); len(near) > 0 && args[0] != "" {
		return fmt.Errorf("unknown command %q; did you mean %s?", args[0], strings.Join(near, " or "))
	}
	return fmt.Errorf("unknown command %q; there are %s", args[0], commandNames(cmd))
}

func helpTopic(help *cobra.Command, args []string) error {
	topic, rest, err := help.Root().Find(args)
	if err != nil || !topic.HasSubCommands() {
		return err
	}
	return unknownCommand(topic, rest)
}

func missingCommand(cmd *cobra.Command) error {
	return Usagef("a command is missing; there are %s", commandNames(cmd))
}

func commandNames(cmd *cobra.Command) string {
	var names []string
	for _, sub := range cmd.Commands() {
		if sub.IsAvailableCommand() {
			names = append(names, sub.Name())
		}
	}
	return strings.Join(names, ", ")
}
