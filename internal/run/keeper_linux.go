package run

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"runtime"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"pnpmount/internal/backend/fuse/borrower"
	"pnpmount/internal/control"
	"pnpmount/internal/sys/namespace"
	"pnpmount/internal/sys/role"
	"pnpmount/internal/sys/wire"
)

// A keeper is the first process in a run's namespace. It holds the lease, keeps the mounts in their
// places, and is the parent of the command and of every orphan. So it knows when the last of them ends.
type keeper struct {
	Job
	line *lineToFirst
	// sockets gives the first process's answers, and is closed when that has gone.
	sockets  chan string
	lease    *control.Lease
	borrower *borrower.Borrower
}

var errAlone = &role.ExitError{Code: 1}

func keep(b brief, warn func(string)) (err error) {
	k := &keeper{sockets: make(chan string, 1)}
	if k.line, err = wire.Inherit[report, instruction](b.Line); err != nil {
		return err
	}
	if errors.Join(namespace.Detach(), namespace.CheckCopies()) != nil {
		k.tell(report{Denied: true})
		return errAlone
	} else if b.Stage == probing {
		return nil
	}
	first, err := k.line.Receive()
	if err != nil {
		// The run has failed, or needs no namespace after all.
		return errAlone
	}
	k.Job = *first.Job
	k.Command = b.Command
	adoptEnvironment(first.Environ)
	go k.listen()
	if err := k.borrow(first.Socket, first.Terms); err != nil {
		return err
	}
	stopFollowing := k.follow()
	k.warn(warn)
	status, err := k.runCommand()
	stopFollowing()
	k.lease.Release()
	if status != nil {
		k.tell(report{Status: status})
	}
	return err
}

func adoptEnvironment(environ [][]byte) {
	os.Clearenv()
	for _, variable := range environ {
		name, value, _ := strings.Cut(string(variable), "=")
		// It refuses only what is no variable.
		_ = os.Setenv(name, value)
	}
}

// tell drops a report that nobody is left to read.
func (k *keeper) tell(r report) { _ = k.line.Send(r) }

func (k *keeper) listen() {
	defer close(k.sockets)
	for {
		next, err := k.line.Receive()
		if err != nil {
			return
		}
		k.sockets <- next.Socket
	}
}

// borrow returns once the mounts are there. It asks for one server after another until then.
func (k *keeper) borrow(socket string, terms control.Terms) (err error) {
	for open := true; open; socket, open = <-k.sockets {
		if k.lease, err = control.Join(socket, terms); err == nil {
			k.borrower = borrower.New(k.lease.Lend)
			err = k.borrower.Place(context.Background(), <-k.lease.Placements)
			if err == nil && !k.borrower.IsEmpty() {
				return nil
			}
			k.borrower.Clear()
			k.lease.Release()
			if err != nil && !errors.Is(err, control.ErrNotLent) {
				return err
			}
		}
		k.tell(report{NeedsServer: true})
	}
	return errAlone
}

// follow keeps the mounts where the server says, until its result is called.
func (k *keeper) follow() (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() {
		defer close(done)
		for complaint := ""; ; {
			select {
			case <-ctx.Done():
				return
			case placement, open := <-k.lease.Placements:
				if !open {
					return
				}
				problem := ""
				if err := k.borrower.Place(ctx, placement); err != nil {
					problem = err.Error()
				}
				if problem != complaint {
					complaint = problem
					k.lease.Complain(problem)
				}
			}
		}
	}()
	return func() {
		cancel()
		<-done
	}
}

func (k *keeper) warn(warn func(string)) {
	for _, warning := range k.lease.Warnings {
		warn(warning)
	}
	if k.lease.Outdated != "" && !k.IsForYarn {
		warn(k.lease.Outdated)
	}
	if !k.HasRootsTree {
		for _, warning := range k.lease.SecondCopies {
			warn(warning)
		}
	}
}

// runCommand returns when the command and all that it has started have ended. It returns the command's
// status, unless it has reported that already.
func (k *keeper) runCommand() (*syscall.WaitStatus, error) {
	caught := catchSignals()
	pid, err := k.startCommand()
	if err != nil {
		return nil, err
	}
	k.tell(report{Started: pid})
	letGoOfCaller()
	k.reportSignals(caught)

	var hasEnded atomic.Bool
	go func() {
		<-k.sockets
		if !hasEnded.Load() {
			_ = unix.Kill(pid, unix.SIGKILL)
		}
	}()
	status := k.awaitCommand(pid)
	hasEnded.Store(true)

	// Helpers such as esbuild's service end a moment after the command, and then the project is tidy at once.
	const grace = 100 * time.Millisecond
	orphansGone := reapOrphans()
	select {
	case <-orphansGone:
		return &status, nil
	case <-time.After(grace):
	}
	// The terminal, and whoever ends the caller's process group, are no longer its concern.
	_, _ = unix.Setsid()
	signal.Stop(caught)
	k.tell(report{Stays: true})
	k.tell(report{Status: &status})
	<-orphansGone
	return nil, nil
}

func (k *keeper) startCommand() (pid int, err error) {
	// The working directory may have been mounted over.
	if here, err := os.Getwd(); err == nil {
		_ = os.Chdir(here)
	}
	// Rights are a thread's, and the command is killed when this one ends. So it stays this goroutine's.
	runtime.LockOSThread()
	if os.Getuid() != 0 {
		if err := unix.Capset(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &new([2]unix.CapUserData)[0]); err != nil {
			return 0, err
		}
	}
	if err := unix.Prctl(unix.PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0); err != nil {
		return 0, err
	}
	err = k.execute(func(path string, args []string) (err error) {
		pid, err = syscall.ForkExec(path, args, &syscall.ProcAttr{Env: os.Environ(), Files: []uintptr{0, 1, 2}, Sys: dieWithParent()})
		return err
	})
	return pid, err
}

// letGoOfCaller leaves the caller's pipes, terminal and folder to the command alone.
func letGoOfCaller() {
	wire.CloseAll(role.Inheritable())
	if null, err := os.OpenFile(os.DevNull, os.O_RDWR, 0); err == nil {
		_ = errors.Join(unix.Dup2(int(null.Fd()), unix.Stdin), role.Redirect(null), null.Close())
	}
	_ = os.Chdir("/")
}

// reportSignals is how the first process tells a signal to the whole group from one to itself alone.
func (k *keeper) reportSignals(caught chan os.Signal) {
	// The command was not there for those that have come so far.
	for range len(caught) {
		<-caught
	}
	signal.Notify(caught, unix.SIGTSTP)
	signal.Ignore(unix.SIGTTIN, unix.SIGTTOU)
	go func() {
		for s := range caught {
			number, _ := s.(syscall.Signal)
			k.tell(report{Signal: number})
		}
	}()
}

// awaitCommand reports each stop of the command, and reaps the orphans that end meanwhile.
func (k *keeper) awaitCommand(command int) syscall.WaitStatus {
	for {
		var status syscall.WaitStatus
		if pid, _ := syscall.Wait4(-1, &status, syscall.WUNTRACED, nil); pid != command {
			continue
		}
		if !status.Stopped() {
			return status
		}
		k.tell(report{Status: &status})
	}
}

// reapOrphans returns a channel that is closed when there is no child left.
func reapOrphans() <-chan struct{} {
	gone := make(chan struct{})
	go func() {
		defer close(gone)
		for {
			if _, err := syscall.Wait4(-1, nil, 0, nil); errors.Is(err, syscall.ECHILD) {
				return
			}
		}
	}()
	return gone
}
