package run

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"

	"pnpmount/internal/base/feature"
	"pnpmount/internal/server"
	"pnpmount/internal/sys/mounts"
	"pnpmount/internal/sys/role"
)

// namespaces returns the ways to get a mount namespace, the best first.
func namespaces() []*syscall.SysProcAttr {
	if !feature.Namespaces.Enabled() {
		return nil
	}
	uid, gid := os.Getuid(), os.Getgid()
	withUser := &syscall.SysProcAttr{
		Cloneflags:  unix.CLONE_NEWUSER | unix.CLONE_NEWNS,
		UidMappings: []syscall.SysProcIDMap{{ContainerID: uid, HostID: uid, Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{ContainerID: gid, HostID: gid, Size: 1}},
		AmbientCaps: []uintptr{unix.CAP_SYS_ADMIN},
		Pdeathsig:   unix.SIGKILL,
	}
	if uid != 0 {
		return []*syscall.SysProcAttr{withUser}
	}
	// Root would lose its rights over other users' files in a user namespace.
	return []*syscall.SysProcAttr{{Cloneflags: unix.CLONE_NEWNS, Pdeathsig: unix.SIGKILL}, withUser}
}

// CheckNamespaces tells whether a command can be given a mount of its own.
func CheckNamespaces() error {
	line, launcher, err := startLauncher(Job{}, probing, os.Environ())
	if err != nil {
		return err
	}
	defer line.Close()
	if launcher.Wait() != nil {
		return errDenied
	}
	return nil
}

func startLauncher(job Job, first stage, environ []string) (line *os.File, launcher *exec.Cmd, err error) {
	// The inner end is inherited under whatever number it has, which leaves the caller's other
	// descriptors, such as Node's channel on 3, to the command.
	ends, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM, 0)
	if err != nil {
		return nil, nil, err
	}
	unix.CloseOnExec(ends[0])
	defer unix.Close(ends[1])
	line = os.NewFile(uintptr(ends[0]), "line")
	for _, attributes := range namespaces() {
		if launcher, err = (brief{Job: job, Line: ends[1]}).process(first, environ); err != nil {
			return nil, nil, errors.Join(err, line.Close())
		}
		launcher.SysProcAttr = attributes
		if launcher.Start() == nil {
			return line, launcher, nil
		}
	}
	return nil, nil, errors.Join(errDenied, line.Close())
}

func runPrivately(job Job, environ []string) (syscall.WaitStatus, error) {
	caught := catchSignals()
	defer signal.Stop(caught)
	line, launcher, err := startLauncher(job, launching, environ)
	if err != nil {
		return 0, err
	}
	defer line.Close()
	reports, outcome := make(chan os.Signal, 16), make(chan error, 1)
	go func() { outcome <- listen(line, reports) }()
	status := supervise(launcher, caught, confirmedBy(reports))

	_ = unix.Shutdown(int(line.Fd()), unix.SHUT_WR)
	err = <-outcome
	// The server is this process's child, though the launcher has started it.
	for {
		if _, err := unix.Wait4(-1, nil, 0, nil); !errors.Is(err, unix.EINTR) {
			break
		}
	}
	return status, err
}

// listen reads the line until the server has ended.
func listen(line io.Reader, reports chan<- os.Signal) (outcome error) {
	for input := json.NewDecoder(line); ; {
		var m message
		if input.Decode(&m) != nil {
			return outcome
		}
		if m.Denied {
			outcome = errDenied
			continue
		}
		select {
		case reports <- m.Signal:
		default:
		}
	}
}

func continueInNamespace(b brief, user Reporter) int {
	switch b.Stage {
	case startingEsbuild:
		return user.finish(startEsbuild(b, user.Warn))
	case covering:
		return user.finish(runCovered(b, user.Warn))
	}
	line := os.NewFile(uintptr(b.Line), "line")
	if b.Stage == serving {
		return serve(b, line, user)
	}
	err := prepareNamespace(b)
	switch {
	case errors.Is(err, errDenied):
		send(line, message{Denied: true})
		return 1
	case err != nil || b.Stage == probing:
		return user.Fail(err)
	}
	_ = line.Close()
	// The working directory may have been mounted over.
	if here, err := os.Getwd(); err == nil {
		_ = os.Chdir(here)
	}
	runtime.LockOSThread()
	if os.Getuid() != 0 {
		if err := unix.Capset(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &new([2]unix.CapUserData)[0]); err != nil {
			return user.Fail(err)
		}
	}
	return user.Fail(b.execute())
}

func prepareNamespace(b brief) error {
	if err := detachNamespace(); err != nil || b.Stage == probing {
		return err
	}
	return startServer(b)
}

// detachNamespace lets mounts made outside still arrive, and none made here leave. Ubuntu refuses even this.
func detachNamespace() error {
	if unix.Mount("", "/", "", unix.MS_REC|unix.MS_SLAVE, "") != nil {
		return errDenied
	}
	return nil
}

// startServer returns once the mounts are ready.
func startServer(b brief) error {
	var ends [2]int
	if err := unix.Pipe(ends[:]); err != nil {
		return err
	}
	unix.CloseOnExec(ends[0])
	ready := os.NewFile(uintptr(ends[0]), "ready")
	defer ready.Close()
	b.Ready, b.Command = ends[1], []string{"(serving " + b.Project + ")"}
	process, err := b.process(serving, os.Environ())
	if err == nil {
		// As a sibling it is no surprise to a command that waits for all of its children.
		process.Stdin, process.Stdout, process.SysProcAttr = nil, nil, &syscall.SysProcAttr{Cloneflags: unix.CLONE_PARENT}
		err = process.Start()
	}
	if err := errors.Join(err, unix.Close(ends[1])); err != nil {
		return err
	}
	var m message
	switch err := json.NewDecoder(ready).Decode(&m); {
	case err != nil:
		return errors.New("the serving process ended before it was ready")
	case m.Denied:
		return errDenied
	case !m.Ready:
		return &role.ExitError{Code: m.Failed}
	}
	return nil
}

func serve(b brief, line *os.File, user Reporter) int {
	// The server is in the command's process group. It outlasts every signal to that, and reports
	// them, which is how the first process tells them from those sent to itself alone.
	caught := catchSignals()
	signal.Notify(caught, unix.SIGTSTP)
	signal.Ignore(unix.SIGTTIN, unix.SIGTTOU)
	go func() {
		for s := range caught {
			number, _ := s.(syscall.Signal)
			send(line, message{Signal: number})
		}
	}()
	ready := os.NewFile(uintptr(b.Ready), "ready")
	s, err := server.Start(server.Config{Project: b.Project, Layout: b.Layout, Private: true})
	switch {
	case errors.Is(err, mounts.ErrNoFUSE):
		send(ready, message{Denied: true})
		return 1
	case err != nil:
		send(ready, message{Failed: user.Fail(err)})
		return 1
	}
	role.BecomeServer()
	for _, warning := range s.Warnings() {
		user.Warn(warning)
	}
	_ = role.Redirect(s.LogFile())
	send(ready, message{Ready: true})
	_ = ready.Close()

	// The line is the run's lease.
	ctx, cancel := context.WithCancel(context.Background())
	go func() {
		defer cancel()
		_, _ = io.Copy(io.Discard, line)
	}()
	s.Serve(ctx)
	return 0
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
