package embedded

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"syscall"
	"time"
)

// claim locks a file for as long as this process lives, or until release, and
// leaves the process id in it for whoever comes second.
func claim(path string) (*os.File, error) {
	f, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	if err := claimFile(f); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

func claimFile(f *os.File) error {
	switch locked, err := tryLock(f); {
	case err != nil:
		return err
	case !locked:
		holder, _ := io.ReadAll(io.LimitReader(f, 20)) // only a hint
		return fmt.Errorf("in use by process %s; stop that, or choose another directory", holder)
	}
	if err := f.Truncate(0); err != nil {
		return err
	}
	_, err := fmt.Fprint(f, os.Getpid())
	return err
}

func tryLock(f *os.File) (bool, error) {
	err := syscall.Flock(int(f.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
	switch {
	case errors.Is(err, syscall.EWOULDBLOCK):
		return false, nil
	case err != nil:
		return false, fmt.Errorf("lock %s: %w", f.Name(), err)
	}
	return true, nil
}

// release unlocks before it closes: a child that another goroutine is just
// starting shares the descriptor for a moment, and would keep the lock alive.
func release(f *os.File) {
	if f != nil {
		_ = syscall.Flock(int(f.Fd()), syscall.LOCK_UN)
		_ = f.Close()
	}
}

// poll calls done until it reports true or fails.
func poll(ctx context.Context, done func() (bool, error)) error {
	for {
		if ok, err := done(); ok || err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-time.After(10 * time.Millisecond):
		}
	}
}
