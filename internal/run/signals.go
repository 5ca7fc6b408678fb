package run

import (
	"os"
	"os/exec"
	"os/signal"
	"syscall"
	"time"
)

// catchSignals takes over the signals that are passed on, but for those that the caller has set to
// be ignored, as nohup does.
func catchSignals() chan os.Signal {
	caught := make(chan os.Signal, 16)
	for _, s := range []os.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGQUIT, syscall.SIGUSR1, syscall.SIGUSR2} {
		if !signal.Ignored(s) {
			signal.Notify(caught, s)
		}
	}
	return caught
}

// supervise waits for the command, and passes on each signal unless it had it too.
//
// The terminal sends Ctrl-C to the whole process group, and many tools take a second one for an
// order to quit without cleaning up.
func supervise(command *exec.Cmd, caught <-chan os.Signal, hadItToo func(os.Signal) bool) syscall.WaitStatus {
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		_ = command.Wait() // The status tells the same.
	}()
	for {
		select {
		case s := <-caught:
			if !hadItToo(s) {
				_ = command.Process.Signal(s)
			}
		case <-ended:
			status, _ := command.ProcessState.Sys().(syscall.WaitStatus)
			return status
		}
	}
}

// confirmedBy takes a signal for the group's if another member reports it too.
func confirmedBy(reports <-chan os.Signal) func(os.Signal) bool {
	const patience = 50 * time.Millisecond
	return func(s os.Signal) bool {
		for timeout := time.After(patience); ; {
			select {
			case reported := <-reports:
				if reported == s {
					return true
				}
			case <-timeout:
				return false
			}
		}
	}
}
