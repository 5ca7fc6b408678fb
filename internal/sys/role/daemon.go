package role

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// Daemon is the role of a process that outlives the command which has started it.
//
// Until it is ready it has that command's output, so its warnings and errors reach the user, and its
// exit code becomes the command's.
var Daemon = Role[struct{}]{"daemon"}

const readyFD = 3

// StartDaemon runs this program with args. It returns what the daemon gave to [Ready], or else an
// [ExitError] with the daemon's code.
func StartDaemon(args []string, stdout, stderr io.Writer) (message string, err error) {
	return Daemon.StartDaemon(struct{}{}, args, stdout, stderr)
}

// StartDaemon is [StartDaemon] for a daemon that has a role of its own.
func (r Role[Brief]) StartDaemon(brief Brief, args []string, stdout, stderr io.Writer) (message string, err error) {
	daemon, err := r.Command(brief, os.Environ(), args...)
	if err != nil {
		return "", err
	}
	ready, daemonsEnd, err := os.Pipe()
	if err != nil {
		return "", err
	}
	defer ready.Close()
	daemon.Stdout, daemon.Stderr, daemon.ExtraFiles = stdout, stderr, []*os.File{daemonsEnd}
	daemon.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	restore := withholdDescriptors()
	err = daemon.Start()
	restore()
	if err := errors.Join(err, daemonsEnd.Close()); err != nil {
		return "", err
	}
	if data, _ := io.ReadAll(ready); len(data) > 0 {
		go daemon.Wait() //nolint:errcheck // Only so that it leaves no zombie.
		return string(data), nil
	}
	if err := daemon.Wait(); daemon.ProcessState.ExitCode() <= 0 {
		return "", fmt.Errorf("the background process ended before it was ready: %w", err)
	}
	return "", &ExitError{daemon.ProcessState.ExitCode()}
}

// withholdDescriptors keeps the daemon from inheriting the caller's pipes and locks, for which the
// caller would then wait in vain.
func withholdDescriptors() (restore func()) {
	inheritable := Inheritable()
	for _, fd := range inheritable {
		unix.CloseOnExec(fd)
	}
	return func() {
		for _, fd := range inheritable {
			_, _ = unix.FcntlInt(uintptr(fd), unix.F_SETFD, 0)
		}
	}
}

// Inheritable returns the descriptors above standard error that a child would get.
func Inheritable() (descriptors []int) {
	for _, fd := range mayBeOpen() {
		if flags, err := unix.FcntlInt(uintptr(fd), unix.F_GETFD, 0); fd > 2 && err == nil && flags&unix.FD_CLOEXEC == 0 {
			descriptors = append(descriptors, fd)
		}
	}
	return descriptors
}

// mayBeOpen returns the numbers of the descriptors. Without /proc it guesses.
func mayBeOpen() (numbers []int) {
	const usualLimit = 1024
	entries, err := os.ReadDir("/dev/fd")
	for _, e := range entries {
		fd, _ := strconv.Atoi(e.Name())
		numbers = append(numbers, fd)
	}
	for fd := 0; err != nil && fd < usualLimit; fd++ {
		numbers = append(numbers, fd)
	}
	return numbers
}

// UntilAbandoned returns a context that ends if the command that waits for this daemon has gone, as after
// Ctrl-C. Call stop before [Ready].
func UntilAbandoned(parent context.Context) (ctx context.Context, stop func()) {
	ctx, cancel := context.WithCancel(parent)
	go func() {
		const pause = 100 * time.Millisecond
		for ; ctx.Err() == nil; time.Sleep(pause) {
			line := []unix.PollFd{{Fd: readyFD, Events: unix.POLLOUT}}
			if _, err := unix.Poll(line, 0); err == nil && line[0].Revents&(unix.POLLERR|unix.POLLHUP) != 0 {
				cancel()
			}
		}
	}()
	return ctx, cancel
}

// Ready lets the parent go, and sends further output to the log. It fails if the parent has gone,
// as after Ctrl-C.
func Ready(message string, log *os.File) error {
	ready := os.NewFile(readyFD, "ready")
	err := Redirect(log)
	if err == nil {
		_, err = ready.WriteString(message)
	}
	return errors.Join(err, ready.Close())
}

// Redirect sends standard output and error to a file.
func Redirect(to *os.File) error {
	return errors.Join(unix.Dup2(int(to.Fd()), unix.Stdout), unix.Dup2(int(to.Fd()), unix.Stderr))
}

// BecomeServer sets what belongs to the whole process: a server holds on to no folder, and the
// kernel has applied each caller's own umask to the modes that it is sent.
func BecomeServer() {
	// The parent waits until every holder of this has closed it.
	unix.CloseOnExec(readyFD)
	unix.Umask(0)
	_ = os.Chdir("/")
}
