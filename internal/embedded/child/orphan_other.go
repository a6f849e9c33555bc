//go:build !linux

package child

import "syscall"

// interruptWhenOrphaned does nothing where the kernel offers no such signal.
func interruptWhenOrphaned(*syscall.SysProcAttr) {}
