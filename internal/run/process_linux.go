package run

import (
	"os"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"
)

func continueInNamespace(b brief, user Reporter) int {
	switch b.Stage {
	case startingEsbuild:
		return user.finish(startEsbuild(b, user.Warn))
	case covering:
		return user.finish(runCovered(b, user.Warn))
	}
	return user.Fail(keep(b, user.Warn))
}

func dieWithParent() *syscall.SysProcAttr { return &syscall.SysProcAttr{Pdeathsig: unix.SIGKILL} }

func replaceProcess(path string, args []string) error {
	// The setting is a thread's, and this may not be the thread that the process started with.
	runtime.LockOSThread()
	if err := unix.Prctl(unix.PR_SET_PDEATHSIG, uintptr(unix.SIGKILL), 0, 0, 0); err != nil {
		return err
	}
	return syscall.Exec(path, args, os.Environ())
}
