package rig

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"time"

	"github.com/processord/processord/internal/embedded/child"
)

// Process is a running program whose output goes to a file. On Linux it is
// interrupted when this process dies.
type Process struct {
	// LogFile has its standard output and standard error.
	LogFile string

	os    *os.Process
	child *child.Process
}

// Spawn starts a program in the folder "/", with env added to its environment.
// The caller must Kill or Stop it.
func Spawn(logFile string, env []string, program string, args ...string) (*Process, error) {
	log, err := os.Create(logFile)
	if err != nil {
		return nil, err
	}
	defer log.Close()
	cmd := exec.Command(program, args...) //nolint:gosec // Running what the caller names is the point.
	cmd.Stdout, cmd.Stderr, cmd.Env = log, log, append(environment(), env...)
	started, err := child.Account{}.Start(cmd)
	if err != nil {
		return nil, err
	}
	return &Process{LogFile: logFile, os: cmd.Process, child: started}, nil
}

// PID returns the process id.
func (p *Process) PID() int { return p.child.PID() }

// Done is closed once the process has exited.
func (p *Process) Done() <-chan struct{} { return p.child.Done() }

// Exited reports whether Done is closed.
func (p *Process) Exited() bool {
	select {
	case <-p.Done():
		return true
	default:
		return false
	}
}

// Signal does nothing to a process that has exited.
func (p *Process) Signal(s os.Signal) { _ = p.os.Signal(s) }

// Freeze sends SIGSTOP.
func (p *Process) Freeze() { p.Signal(syscall.SIGSTOP) }

// Thaw sends SIGCONT.
func (p *Process) Thaw() { p.Signal(syscall.SIGCONT) }

// Kill sends SIGKILL and waits for the exit.
func (p *Process) Kill() {
	p.Signal(syscall.SIGKILL)
	<-p.Done()
}

// Stop sends SIGTERM, and then is Wait.
func (p *Process) Stop(ctx context.Context) error {
	p.Signal(syscall.SIGTERM)
	p.Thaw()
	return p.Wait(ctx)
}

// Wait returns an error unless the process exits with code 0. When ctx ends first, the process is killed.
func (p *Process) Wait(ctx context.Context) error {
	select {
	case <-p.Done():
		return p.child.Wait()
	case <-ctx.Done():
		p.Kill()
		return fmt.Errorf("the process has not exited: %w", ctx.Err())
	}
}

// Log returns what the process has written so far.
func (p *Process) Log() string {
	text, err := os.ReadFile(p.LogFile)
	if err != nil {
		return err.Error()
	}
	return string(text)
}

// AwaitLog waits until the process has written text, and fails if it exits without.
func (p *Process) AwaitLog(ctx context.Context, text string) error {
	err := Until(ctx, func() bool { return p.Exited() || strings.Contains(p.Log(), text) })
	switch log := p.Log(); {
	case strings.Contains(log, text):
		return nil
	case err != nil:
		return fmt.Errorf("waiting for %q: %w\n%s", text, err, log)
	default:
		return fmt.Errorf("exited without saying %q\n%s", text, log)
	}
}

// Until polls cond until it holds or ctx ends.
func Until(ctx context.Context, cond func() bool) error {
	for pause := 2 * time.Millisecond; !cond(); pause = min(2*pause, 50*time.Millisecond) {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pause):
		}
	}
	return nil
}
