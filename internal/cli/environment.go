package cli

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

const typedOnly = "typed-only"

// TypedOnly keeps a flag from being read from the environment. It is for one that can
// leave events out, which a variable that was set for another command must not do.
func TypedOnly(cmd *cobra.Command, flag string) {
	f := cmd.Flag(flag)
	f.Usage += "; not read from the environment"
	if f.Annotations == nil {
		f.Annotations = map[string][]string{}
	}
	f.Annotations[typedOnly] = nil
}

// applyEnvironment sets each flag that the command line left out from its
// variable, unless that is empty. The flag then counts as changed. Its default
// is left alone, so help never shows a secret from the environment.
func applyEnvironment(cmd *cobra.Command, getenv func(string) string) error {
	var errs []error
	cmd.Flags().VisitAll(func(f *pflag.Flag) {
		// PROCESSORD_VERSION is a likely name for an image tag, not a request.
		if _, typed := f.Annotations[typedOnly]; typed || f.Changed || f.Name == "help" || f.Name == "version" {
			return
		}
		name := variable(cmd, f.Name)
		if value := getenv(name); value != "" {
			if err := cmd.Flags().Set(f.Name, value); err != nil {
				errs = append(errs, fmt.Errorf("%s: %w", name, err))
			}
		}
	})
	return errors.Join(errs...)
}

func variable(cmd *cobra.Command, flag string) string {
	return strings.ToUpper(strings.ReplaceAll(cmd.Root().Name()+"_"+flag, "-", "_"))
}

func environmentHelp(root *cobra.Command) string {
	return fmt.Sprintf("\nEach flag is also an environment variable: --auth-token is %s.\n", variable(root, "auth-token"))
}
