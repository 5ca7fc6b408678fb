package run

import (
	"os"
	"syscall"
)

// stopSelf returns when the process is continued.
func stopSelf(syscall.Signal) { _ = syscall.Kill(os.Getpid(), syscall.SIGSTOP) }
