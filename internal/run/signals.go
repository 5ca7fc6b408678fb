package run

import (
	"errors"
	"os"
	"os/exec"
	"os/signal"
	"slices"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

var passedOn = []os.Signal{
	syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGQUIT, syscall.SIGUSR1, syscall.SIGUSR2, syscall.SIGALRM, syscall.SIGWINCH,
}

// catchSignals takes over the signals that are passed on, but for those that the caller has set to
// be ignored, as nohup does.
func catchSignals() chan os.Signal {
	caught := make(chan os.Signal, 16)
	catchSignalsOn(caught)
	return caught
}

func catchSignalsOn(caught chan os.Signal) {
	for _, s := range passedOn {
		if !signal.Ignored(s) {
			signal.Notify(caught, s)
		}
	}
}

// supervise is [accompany] for a child of this process.
func supervise(command *exec.Cmd, caught chan os.Signal, hadItToo func(os.Signal) bool) syscall.WaitStatus {
	changes := make(chan syscall.WaitStatus)
	go reportChanges(command.Process.Pid, changes)
	return accompany(command.Process, changes, caught, hadItToo)
}

// accompany waits for the command, stops when it stops, and passes on each signal unless it had it too.
//
// The terminal sends Ctrl-C to the whole process group, and many tools take a second one for an
// order to quit without cleaning up.
func accompany(command *os.Process, changes <-chan syscall.WaitStatus, caught chan os.Signal, hadItToo func(os.Signal) bool) syscall.WaitStatus {
	// Had this been caught before the command's start, that could not have inherited an order to ignore it.
	signal.Notify(caught, syscall.SIGTSTP)
	for {
		select {
		case s := <-caught:
			if !hadItToo(s) {
				_ = command.Signal(s)
			}
		case status := <-changes:
			if !status.Stopped() {
				return status
			}
			dropStops(caught, hadItToo)
			stopAlong(command, status.StopSignal())
		}
	}
}

// reportChanges sends each stop of a child, and then its end.
func reportChanges(pid int, changes chan<- syscall.WaitStatus) {
	for {
		var status syscall.WaitStatus
		if _, err := syscall.Wait4(pid, &status, syscall.WUNTRACED, nil); errors.Is(err, syscall.EINTR) {
			continue
		}
		if changes <- status; !status.Stopped() {
			return
		}
	}
}

// dropStops forgets the orders to stop that are waiting, which would stop the command again once it goes on.
func dropStops(caught chan os.Signal, hadItToo func(os.Signal) bool) {
	for range len(caught) {
		s := <-caught
		if s == syscall.SIGTSTP {
			// A report that is left over would be taken for that of the next one.
			hadItToo(s)
			continue
		}
		select {
		case caught <- s:
		default:
		}
	}
}

// isFromTerminal guesses that a signal which terminals send came from one, if this process is in the
// foreground.
func isFromTerminal(s os.Signal) bool {
	terminal, err := os.Open("/dev/tty")
	if err != nil {
		return false
	}
	defer terminal.Close()
	group, err := unix.IoctlGetInt(int(terminal.Fd()), unix.TIOCGPGRP)
	return err == nil && group == unix.Getpgrp() && slices.Contains([]os.Signal{syscall.SIGINT, syscall.SIGQUIT, syscall.SIGTSTP, syscall.SIGWINCH}, s)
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
