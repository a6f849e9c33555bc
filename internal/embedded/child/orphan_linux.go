package child

import "syscall"

func interruptWhenOrphaned(attr *syscall.SysProcAttr) { attr.Pdeathsig = syscall.SIGINT }
