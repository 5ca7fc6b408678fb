// Package run runs one command with a project's node_modules mounted for it alone.
//
// Three processes take part, all of them this program at first:
//
//	pnpmount run          stays outside, passes signals on, and gives the exit code
//	├── the launcher      starts in new namespaces, starts the server, and becomes the command
//	└── the server        mounts, and serves until its line to the first process breaks
//
// The server cannot start the command itself: a process that starts a child in its own mount can
// deadlock. Where namespaces are denied, the runs of a project share one mount in place instead.
package run

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"syscall"

	"pnpmount/internal/control"
	"pnpmount/internal/project"
	"pnpmount/internal/project/inplace"
	"pnpmount/internal/sys/mounts"
	"pnpmount/internal/sys/role"
	"pnpmount/layout"
	"pnpmount/pnp"
)

var (
	// ErrNotFound reports a command that is not on PATH.
	ErrNotFound = errors.New("command not found")
	// ErrNotRunnable reports a command that was found, but cannot be run.
	ErrNotRunnable = errors.New("cannot run")

	errDenied = errors.New("namespaces are denied")
)

// A Job is a command and the tree that it is to see.
type Job struct {
	Manifest *pnp.Manifest `json:"-"`
	Project  string
	// Layout's Workspace is an absolute path, or empty.
	Layout  layout.Options
	Command []string `json:"-"`
}

// A brief tells a process that [Run] has started what to do. Its arguments are the command.
type brief struct {
	Job
	Stage stage
	// Line and Ready are the descriptors on which it sends messages to the first process, and to
	// the launcher.
	Line, Ready int
}

type stage string

const (
	probing   stage = "probe"
	launching stage = "launch"
	serving   stage = "serve"
	executing stage = "execute"
)

var inner = role.Role[brief]{Name: "run"}

// Run returns how the command has ended.
func Run(job Job) (syscall.WaitStatus, error) {
	job.Project = job.Manifest.Dir()
	if err := mounts.CheckDevice(); err != nil {
		return 0, err
	}
	if err := control.ClearDead(job.Project, ""); err != nil {
		return 0, err
	}
	// The kernel kills the command when the thread that started it ends.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	status, err := runPrivately(job)
	if errors.Is(err, errDenied) {
		return runShared(job)
	}
	// The server cannot where its namespace has a copy of a mount that has since gone outside.
	inplace.Sweep(job.Project, project.ModulesFolders(job.Manifest))
	return status, err
}

// A Reporter tells the user of warnings and errors. Fail returns an error's exit code.
type Reporter struct {
	Warn func(string)
	Fail func(error) int
}

// Continue does the work of a process that [Run] has started, and returns its exit code. It reports
// false in any other process.
func Continue(user Reporter) (code int, isInner bool) {
	b, isInner := inner.Given()
	b.Command = os.Args[1:]
	switch {
	case !isInner:
		return 0, false
	case b.Stage == executing:
		return user.Fail(execute(b.Command)), true
	}
	return continueInNamespace(b, user), true
}

// process returns this program, set to carry on the job at a stage.
func (b brief) process(next stage, environ []string) (*exec.Cmd, error) {
	b.Stage = next
	process, err := inner.Command(b, environ, b.Command...)
	if err == nil {
		process.Stdin, process.Stdout, process.Stderr = os.Stdin, os.Stdout, os.Stderr
	}
	return process, err
}

// execute becomes the command, and returns only if it cannot.
func execute(command []string) error {
	path, err := exec.LookPath(command[0])
	if errors.Is(err, exec.ErrNotFound) || errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%s: %w in node_modules/.bin or on PATH; add its package with `yarn add`", command[0], ErrNotFound)
	}
	if err == nil || errors.Is(err, exec.ErrDot) {
		if err = replaceProcess(path, command); errors.Is(err, syscall.ENOEXEC) {
			// It has no #! line, which Yarn lets a JavaScript file leave out.
			return execute(append([]string{interpreterFor(path), path}, command[1:]...))
		}
	}
	return fmt.Errorf("%w %s: %w", ErrNotRunnable, command[0], err)
}

func interpreterFor(script string) string {
	real, _ := filepath.EvalSymlinks(script)
	if slices.Contains([]string{".js", ".cjs", ".mjs"}, filepath.Ext(real)) {
		return "node"
	}
	return "sh"
}
