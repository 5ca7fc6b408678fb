package run

import (
	"runtime"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A signalAction has room for the kernel's struct sigaction. The zero value is the default action.
type signalAction [8]uint64

// stopSelf returns when the process is continued. It stops by the given signal, which the shell shows.
func stopSelf(cause syscall.Signal) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	// Go has no way back to the default action of a signal that it has caught. SIGSTOP has no other.
	var saved signalAction
	if swapAction(cause, &signalAction{}, &saved) {
		defer swapAction(cause, &saved, nil)
	} else {
		cause = unix.SIGSTOP
	}
	_ = unix.Tgkill(unix.Getpid(), unix.Gettid(), cause)
}

func swapAction(s syscall.Signal, next, previous *signalAction) bool {
	const maskBytes = 8
	_, _, errno := unix.RawSyscall6(unix.SYS_RT_SIGACTION, uintptr(s), uintptr(unsafe.Pointer(next)), uintptr(unsafe.Pointer(previous)), maskBytes, 0, 0)
	return errno == 0
}
