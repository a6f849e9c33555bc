// Package rig owns running the real programs on loopback: it builds them, starts,
// kills and freezes nodes, and plays a producer whose events can be accounted for.
// It serves tests and benchmarks alike; package rigtest adds what only tests need.
package rig

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"

	"github.com/processord/processord/internal/embedded/child"
)

// Programs are the paths of the two executables.
type Programs struct {
	Processord, Processorctl string
}

// Build builds both programs, once per process, from the module that holds the working
// directory. They have the race detector if this process has it. They live in Go's
// build cache, so an unchanged program is not even linked again, and there is nothing to remove.
//
// If PROCESSORD_TEST_PROGRAMS names a folder, the programs in it are used instead.
func Build() (Programs, error) { return build() }

var build = sync.OnceValues(func() (p Programs, err error) {
	if dir := os.Getenv("PROCESSORD_TEST_PROGRAMS"); dir != "" {
		dir, err = filepath.Abs(dir)
		return Programs{filepath.Join(dir, "processord"), filepath.Join(dir, "processorctl")}, err
	}
	if p.Processord, err = executable("./cmd/processord"); err == nil {
		p.Processorctl, err = executable("./cmd/processorctl")
	}
	return p, err
})

// Root returns the folder of the module that holds the working directory.
func Root() (string, error) {
	goMod, err := goCommand("", "env", "GOMOD")
	return filepath.Dir(goMod), err
}

// executable builds a main package, given relative to Root, as Build does.
func executable(pkg string) (string, error) {
	root, err := Root()
	if err != nil {
		return "", err
	}
	args := []string{"run", "-exec", "echo"}
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		args = append(args, "-race")
	}
	// The run that links names a temporary copy; the next names the cached one.
	for range 5 {
		path, err := goCommand(root, append(args, pkg)...)
		if err != nil {
			return "", err
		}
		if _, err := os.Stat(path); err == nil {
			return path, nil
		}
	}
	return "", fmt.Errorf("build %s: Go keeps no executables in its build cache; unset GOCACHEPROG", pkg)
}

func goCommand(dir string, args ...string) (string, error) {
	cmd := exec.Command("go", args...) //nolint:gosec // The arguments are this package's own.
	var stderr bytes.Buffer
	cmd.Dir, cmd.Stderr = dir, &stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("go %s: %w\n%s", strings.Join(args, " "), err, &stderr)
	}
	return strings.TrimSpace(string(out)), nil
}

// Result is how a program ended.
type Result struct {
	Stdout, Stderr string
	// Code is -1 if a signal ended it.
	Code int
}

func (r Result) String() string { return fmt.Sprintf("exit code %d\n%s%s", r.Code, r.Stdout, r.Stderr) }

// Run runs a program to its end, in the folder "/". Exiting with a code other than 0 is no error.
func Run(ctx context.Context, program string, args ...string) (Result, error) {
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, program, args...) //nolint:gosec // Running what the caller names is the point.
	cmd.Stdout, cmd.Stderr, cmd.Env = &stdout, &stderr, environment()
	err := child.Account{}.Run(cmd)
	if _, exited := errors.AsType[*exec.ExitError](err); exited {
		err = ctx.Err()
	}
	return Result{Stdout: stdout.String(), Stderr: stderr.String(), Code: cmd.ProcessState.ExitCode()}, err
}

// environment leaves out the variables that stand for the programs' flags.
func environment() []string {
	env := slices.DeleteFunc(os.Environ(), func(v string) bool {
		return strings.HasPrefix(v, "PROCESSORD_") || strings.HasPrefix(v, "PROCESSORCTL_")
	})
	// The race detector would otherwise add a second to every exit.
	return append(env, "GORACE=atexit_sleep_ms=0")
}
