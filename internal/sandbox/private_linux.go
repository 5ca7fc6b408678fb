package sandbox

import (
	"context"
	"errors"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"

	"pnpmount/internal/base/feature"
	"pnpmount/internal/session"
	"pnpmount/internal/sys/background"
	"pnpmount/internal/sys/mounts"
)

// denied is sent in place of an exit code or a signal when the namespace allows no mount.
const denied = 255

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
	line, launcher, err := startLauncher(Job{}, probeStage, os.Environ())
	if err != nil {
		return err
	}
	defer line.Close()
	if launcher.Wait() != nil {
		return errDenied
	}
	return nil
}

const probeStage = "probe"

func startLauncher(job Job, stage string, env []string) (line *os.File, launcher *exec.Cmd, err error) {
	// The inner end is inherited under whatever number it has, which leaves the caller's other
	// descriptors, such as Node's channel on 3, to the command.
	ends, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM, 0)
	if err != nil {
		return nil, nil, err
	}
	unix.CloseOnExec(ends[0])
	defer unix.Close(ends[1])
	line, job.Line = os.NewFile(uintptr(ends[0]), "line"), ends[1]
	for _, attributes := range namespaces() {
		if launcher, err = job.process(stage, env); err != nil {
			return nil, nil, errors.Join(err, line.Close())
		}
		if launcher.SysProcAttr = attributes; launcher.Start() == nil {
			return line, launcher, nil
		}
	}
	return nil, nil, errors.Join(errDenied, line.Close())
}

func runPrivately(job Job) (syscall.WaitStatus, error) {
	caught := catchSignals()
	defer signal.Stop(caught)
	line, launcher, err := startLauncher(job, launchStage, job.environment())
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
	for message := make([]byte, 1); ; {
		if _, err := line.Read(message); err != nil {
			return outcome
		}
		if message[0] == denied {
			outcome = errDenied
			continue
		}
		select {
		case reports <- syscall.Signal(message[0]):
		default:
		}
	}
}

func continueInNamespace(job Job, warn func(string), fail func(error) int) int {
	line := os.NewFile(uintptr(job.Line), "line")
	if job.Stage == serveStage {
		return serve(job, line, warn, fail)
	}
	// Mounts made outside still arrive, and none made here leaves. Ubuntu refuses even this.
	code := denied
	if unix.Mount("", "/", "", unix.MS_REC|unix.MS_SLAVE, "") == nil {
		if job.Stage == probeStage {
			return 0
		}
		var err error
		if code, err = startServer(job); err != nil {
			return fail(err)
		}
	}
	if code == denied {
		_, _ = line.Write([]byte{denied})
	}
	if code != 0 {
		return code
	}
	_ = line.Close()
	// The working directory may have been mounted over.
	if here, err := os.Getwd(); err == nil {
		_ = os.Chdir(here)
	}
	runtime.LockOSThread()
	if os.Getuid() != 0 {
		if err := unix.Capset(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &new([2]unix.CapUserData)[0]); err != nil {
			return fail(err)
		}
	}
	return fail(execute(job.Command))
}

// startServer returns 0 once the mounts are ready, or else the server's exit code.
func startServer(job Job) (int, error) {
	var ends [2]int
	if err := unix.Pipe(ends[:]); err != nil {
		return 0, err
	}
	unix.CloseOnExec(ends[0])
	ready := os.NewFile(uintptr(ends[0]), "ready")
	defer ready.Close()
	job.Ready, job.Command = ends[1], []string{"(serving " + job.Project + ")"}
	server, err := job.process(serveStage, os.Environ())
	if err == nil {
		// As a sibling it is no surprise to a command that waits for all of its children.
		server.Stdin, server.Stdout, server.SysProcAttr = nil, nil, &syscall.SysProcAttr{Cloneflags: unix.CLONE_PARENT}
		err = server.Start()
	}
	if err := errors.Join(err, unix.Close(ends[1])); err != nil {
		return 0, err
	}
	code := make([]byte, 1)
	if _, err := ready.Read(code); err != nil {
		return 0, errors.New("the serving process ended before it was ready")
	}
	return int(code[0]), nil
}

func serve(job Job, line *os.File, warn func(string), fail func(error) int) int {
	// The server is in the command's process group. It outlasts every signal to that, and reports
	// them, which is how the first process tells them from those sent to itself alone.
	caught := catchSignals()
	signal.Ignore(unix.SIGTSTP, unix.SIGTTIN, unix.SIGTTOU)
	go func() {
		for s := range caught {
			number, _ := s.(syscall.Signal)
			_, _ = line.Write([]byte{byte(number)})
		}
	}()
	ready := os.NewFile(uintptr(job.Ready), "ready")
	s, err := session.Start(session.Config{Project: job.Project, Layout: job.Layout, Private: true})
	if err != nil {
		code := denied
		if !errors.Is(err, mounts.ErrNoFUSE) {
			code = fail(err)
		}
		_, _ = ready.Write([]byte{byte(code)})
		return code
	}
	for _, warning := range s.Warnings() {
		warn(warning)
	}
	_ = background.Redirect(s.LogFile())
	_, _ = ready.Write([]byte{0})
	_ = ready.Close()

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
