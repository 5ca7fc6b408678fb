package run

import (
	"os"
	"syscall"
	"time"

	"pnpmount/internal/sys/procs"
	"pnpmount/internal/sys/role"
)

// A stoppedPair is a command that is stopped, and the process that stops along with it.
type stoppedPair struct{ Command, Supervisor int }

var waker = role.Role[stoppedPair]{Name: "waker"}

// stopAlong stops this process as the command has stopped, since a shell takes the terminal back only
// when its own child stops. It returns once both go on.
func stopAlong(command *os.Process, cause syscall.Signal) {
	// Someone may continue or kill the command alone, of which a stopped process hears nothing.
	if watcher, err := waker.Command(stoppedPair{command.Pid, os.Getpid()}, os.Environ(), "(waiting for a stopped command)"); err == nil {
		watcher.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
		if watcher.Start() == nil {
			defer func() {
				_ = watcher.Process.Kill()
				_ = watcher.Wait()
			}()
		}
	}
	// The whole group may have been stopped and continued since the command's stop was reported.
	if procs.IsStopped(command.Pid) {
		stopSelf(cause)
	}
	if procs.IsStopped(command.Pid) {
		_ = command.Signal(syscall.SIGCONT)
	}
}

// wake continues the supervisor when the command goes on without it.
func (p stoppedPair) wake() {
	const pause = 200 * time.Millisecond
	for ; os.Getppid() == p.Supervisor; time.Sleep(pause) {
		if !procs.IsStopped(p.Command) && procs.IsStopped(p.Supervisor) {
			_ = syscall.Kill(p.Supervisor, syscall.SIGCONT)
		}
	}
}
