// Package child owns running a server program as a child that does not keep
// root's privileges and, on Linux, does not outlive this process.
package child

import (
	"os"
	"os/exec"
	"runtime"
	"syscall"
	"time"
)

// Process is a started command.
type Process struct {
	cmd  *exec.Cmd
	done chan struct{}
	err  error
}

// Start starts cmd under the account. Should this process die, cmd gets SIGINT.
// It has a process group of its own, so that a Ctrl-C reaches only its parent,
// which may still need it while shutting down.
func (a Account) Start(cmd *exec.Cmd) (*Process, error) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Credential: a.credential}
	interruptWhenOrphaned(cmd.SysProcAttr)
	cmd.Dir = "/" // the account may have no access to ours

	p := &Process{cmd: cmd, done: make(chan struct{})}
	started := make(chan error)
	go func() {
		defer close(p.done)
		// To Linux the parent is the thread that forked, so it must last.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err := cmd.Start()
		started <- err
		if err == nil {
			p.err = cmd.Wait()
		}
	}()
	if err := <-started; err != nil {
		return nil, err
	}
	return p, nil
}

// Run is Start followed by Wait.
func (a Account) Run(cmd *exec.Cmd) error {
	p, err := a.Start(cmd)
	if err != nil {
		return err
	}
	return p.Wait()
}

// PID returns the process id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Done is closed once the process has exited.
func (p *Process) Done() <-chan struct{} { return p.done }

// Wait returns how the process exited.
func (p *Process) Wait() error {
	<-p.done
	return p.err
}

// Stop sends the signals in turn, allowing patience for each, and last kills
// the process. It returns how the process exited.
func (p *Process) Stop(patience time.Duration, signals ...os.Signal) error {
	for _, signal := range signals {
		_ = p.cmd.Process.Signal(signal) // fails only if it has exited
		select {
		case <-p.done:
			return p.err
		case <-time.After(patience):
		}
	}
	_ = p.cmd.Process.Kill()
	return p.Wait()
}
