// Package cli owns what the two programs have in common: the root command,
// flags from the environment, exit codes, signals, and text that is safe to
// show on a terminal.
package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/processord/processord/internal/redact"
)

// The exit codes of both programs.
const (
	ExitOK      = 0
	ExitFailure = 1
	ExitUsage   = 2
)

// NewRoot returns a program's root command, with --version, help and shell
// completion. Add commands to it and hand it to Main.
func NewRoot(name, short string) *cobra.Command {
	root := &cobra.Command{
		Use:           name,
		Short:         short,
		Version:       Version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetVersionTemplate("{{.Name}} {{.Version}}\n")
	return root
}

// Main runs root as the process and exits. The first SIGINT or SIGTERM cancels
// the command's context, and a second one ends the process at once.
func Main(root *cobra.Command) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	os.Exit(Run(ctx, root, os.Args[1:], os.Getenv))
}

// Run runs root once, prints its error if any, and returns the exit code. A
// flag that args leave out is read from getenv: --grpc-addr of processord from
// PROCESSORD_GRPC_ADDR.
func Run(ctx context.Context, root *cobra.Command, args []string, getenv func(string) string) int {
	root.SetArgs(append([]string{}, args...)) // nil would mean os.Args
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	root.SetUsageTemplate(root.UsageTemplate() + environmentHelp(root))
	root.SetFlagErrorFunc(func(_ *cobra.Command, err error) error { return usageError{err} })
	prepare(root, getenv)

	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return ExitOK
	}
	if errors.As(err, &usageError{}) {
		root.PrintErrf("%s: %s\nUsage: %s\nRun \"%s --help\" for more.\n",
			root.Name(), Lines(redact.Text(err.Error())), synopsis(cmd), cmd.CommandPath())
		return ExitUsage
	}
	if ctx.Err() != nil && errors.Is(err, context.Canceled) {
		err = errors.New("interrupted")
	}
	root.PrintErrf("%s: %s\n", root.Name(), Lines(err.Error()))
	return ExitFailure
}

// prepare makes cmd and all below it read the environment, and report whatever
// is wrong with a command line as wrong usage.
func prepare(cmd *cobra.Command, getenv func(string) string) {
	check := argumentCheck(cmd)
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		err := errors.Join(check(cmd, args), applyEnvironment(cmd, getenv))
		if err == nil {
			err = errors.Join(cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups())
		}
		if err != nil {
			return usageError{err}
		}
		return nil
	}
	if !cmd.Runnable() {
		// Cobra checks the arguments of runnable commands only.
		cmd.RunE = func(cmd *cobra.Command, _ []string) error { return missingCommand(cmd) }
	}
	if complete := cmd.ValidArgsFunction; complete != nil {
		cmd.ValidArgsFunction = func(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
			if err := applyEnvironment(cmd, getenv); err != nil {
				return nil, cobra.ShellCompDirectiveError
			}
			return complete(cmd, args, typed)
		}
	}
	for _, sub := range cmd.Commands() {
		prepare(sub, getenv)
	}
}

func synopsis(cmd *cobra.Command) string {
	if cmd.HasAvailableSubCommands() {
		return fmt.Sprintf("%s COMMAND [flags]", cmd.CommandPath())
	}
	return cmd.UseLine()
}
