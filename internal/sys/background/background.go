// Package background runs this program again as a daemon, and waits until that is ready.
//
// Until then the daemon has its parent's output, so its warnings and errors reach the user, and
// its exit code becomes the parent's.
package background

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"
)

const (
	marker  = "PNPMOUNT_DAEMON"
	readyFD = 3
)

// IsDaemon reports whether [Start] has started this process.
func IsDaemon() bool { return os.Getenv(marker) != "" }

// Executable returns a path to this program that stays valid when its file is replaced.
func Executable() (string, error) {
	const self = "/proc/self/exe"
	path, err := os.Executable()
	if err == nil {
		// Its own name is what `ps` shows of the process.
		if named, err := os.Stat(path); err == nil {
			if running, err := os.Stat(self); err != nil || os.SameFile(named, running) {
				return path, nil
			}
		}
		return self, nil
	}
	return "", fmt.Errorf("cannot find pnpmount's own file: %w", err)
}

// An ExitError is a failure of which all has been said. Only its exit code is left to pass on.
type ExitError struct{ Code int }

func (e *ExitError) Error() string { return fmt.Sprint("exit status ", e.Code) }

// Start runs this program with args. It returns what the daemon gave to [Ready], or else an
// [ExitError] with the daemon's code.
func Start(args []string, stdout, stderr io.Writer) (message string, err error) {
	executable, err := Executable()
	if err != nil {
		return "", err
	}
	ready, daemonsEnd, err := os.Pipe()
	if err != nil {
		return "", err
	}
	defer ready.Close()
	daemon := exec.Command(executable, args...)
	daemon.Args[0] = "pnpmount"
	daemon.Env = append(os.Environ(), marker+"=1")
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
	var inheritable []uintptr
	entries, _ := os.ReadDir("/dev/fd")
	for _, e := range entries {
		fd, _ := strconv.Atoi(e.Name())
		if flags, err := unix.FcntlInt(uintptr(fd), unix.F_GETFD, 0); fd > 2 && err == nil && flags&unix.FD_CLOEXEC == 0 {
			unix.CloseOnExec(fd)
			inheritable = append(inheritable, uintptr(fd))
		}
	}
	return func() {
		for _, fd := range inheritable {
			_, _ = unix.FcntlInt(fd, unix.F_SETFD, 0)
		}
	}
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
