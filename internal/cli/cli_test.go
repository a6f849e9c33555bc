package cli

import (
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

// run runs a small program with the variables in env.
func run(ctx context.Context, env map[string]string, args ...string) (code int, stdout, stderr string) {
	root := NewRoot("tool", "A tool")
	token := root.PersistentFlags().String("auth-token", "", "a secret")
	greet := &cobra.Command{Use: "greet NAME [TITLE]", Args: Args("NAME", "[TITLE]")}
	times := greet.Flags().Int("times", 1, "how often")
	greet.RunE = func(cmd *cobra.Command, args []string) error {
		switch args[0] {
		case "nobody":
			return errors.New("nobody\x1b[2J is here")
		case "everybody":
			return Usagef("one at a time")
		}
		cmd.Print(*token, *times)
		return cmd.Context().Err()
	}
	greet.ValidArgsFunction = func(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
		return []string{*token}, cobra.ShellCompDirectiveNoFileComp
	}
	open := &cobra.Command{Use: "open", Run: func(*cobra.Command, []string) {}}
	open.Flags().String("key", "", "which")
	cobra.CheckErr(open.MarkFlagRequired("key"))
	door := &cobra.Command{Use: "door"}
	door.AddCommand(open)
	root.AddCommand(greet, door)

	var out, errOut strings.Builder
	root.SetOut(&out)
	root.SetErr(&errOut)
	code = Run(ctx, root, args, func(name string) string { return env[name] })
	return code, out.String(), errOut.String()
}

func TestWrongUsageExitsWithTwoAndAHint(t *testing.T) {
	t.Parallel()
	for line, want := range map[string]string{
		"":                       "a command is missing; there are completion, door, greet",
		"gret":                   `unknown command "gret"; did you mean greet?`,
		"door slam":              `unknown command "slam"; there are open`,
		"door":                   "a command is missing",
		"door open":              `"key" not set`,
		"door open --key k wide": `unexpected argument "wide"`,
		"help nothing":           `unknown command "nothing"`,
		"completion csh":         `unknown command "csh"`,
		"greet":                  "NAME is missing",
		"greet a b c":            `unexpected argument "c"`,
		"greet a --loud":         "unknown flag: --loud",
		"greet a --times x":      `invalid argument "x"`,
		"greet everybody":        "one at a time",
	} {
		code, stdout, stderr := run(t.Context(), nil, strings.Fields(line)...)
		if code != ExitUsage || stdout != "" || !strings.Contains(stderr, want) || !strings.Contains(stderr, "--help") {
			t.Errorf("tool %s: exit %d, %q, %q; want %q", line, code, stdout, stderr, want)
		}
	}
}

func TestAFailureExitsWithOneAndIsSafeToShow(t *testing.T) {
	t.Parallel()
	code, _, stderr := run(t.Context(), nil, "greet", "nobody")
	if want := "tool: nobody\\x1b[2J is here\n"; code != ExitFailure || stderr != want {
		t.Errorf("exit %d, %q; want %q", code, stderr, want)
	}
}

func TestAnInterruptedCommandSaysSo(t *testing.T) {
	t.Parallel()
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if code, _, stderr := run(ctx, nil, "greet", "a"); code != ExitFailure || stderr != "tool: interrupted\n" {
		t.Errorf("exit %d, %q", code, stderr)
	}
}

func TestFlagsFallBackOnTheEnvironment(t *testing.T) {
	t.Parallel()
	env := map[string]string{"TOOL_AUTH_TOKEN": "sesame", "TOOL_TIMES": "3", "TOOL_KEY": "k", "TOOL_HELP": "x"}
	for line, want := range map[string]string{
		"greet a":            "sesame3",
		"greet a --times 2":  "sesame2",
		"door open":          "",
		"__complete greet s": "sesame\n:4\n",
	} {
		if code, stdout, stderr := run(t.Context(), env, strings.Fields(line)...); code != ExitOK || stdout != want {
			t.Errorf("tool %s: exit %d, %q, %q; want %q", line, code, stdout, stderr, want)
		}
	}
}

func TestABadVariableIsWrongUsageAndIsNamed(t *testing.T) {
	t.Parallel()
	code, _, stderr := run(t.Context(), map[string]string{"TOOL_TIMES": "often"}, "greet", "a")
	if code != ExitUsage || !strings.Contains(stderr, "TOOL_TIMES") {
		t.Errorf("exit %d, %q", code, stderr)
	}
}

func TestBuiltInCommandsWorkAndShowNoSecret(t *testing.T) {
	t.Parallel()
	for line, want := range map[string]string{
		"--version":       "tool " + Version() + "\n",
		"greet --help":    "TOOL_AUTH_TOKEN",
		"help door open":  "--key",
		"completion bash": "__start_tool",
	} {
		code, stdout, _ := run(t.Context(), map[string]string{"TOOL_AUTH_TOKEN": "sesame"}, strings.Fields(line)...)
		if code != ExitOK || !strings.Contains(stdout, want) || strings.Contains(stdout, "sesame") {
			t.Errorf("tool %s: exit %d, %q; want %q", line, code, stdout, want)
		}
	}
}
