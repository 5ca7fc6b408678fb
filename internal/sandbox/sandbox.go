// Package sandbox runs one command with a project's node_modules mounted for it alone.
//
// Three processes take part, all of them this program at first:
//
//	pnpmount run          stays outside, passes signals on, and gives the exit code
//	├── the launcher      starts in new namespaces, starts the server, and becomes the command
//	└── the server        mounts, and serves until its line to the first process breaks
//
// The server cannot start the command itself: a process that starts a child in its own mount can
// deadlock. Where namespaces are denied, the runs of a project share one mount in place instead.
package sandbox

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"syscall"

	"pnpmount/internal/project/inplace"
	"pnpmount/internal/session"
	"pnpmount/internal/sys/background"
	"pnpmount/internal/sys/mounts"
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

	// Stage and the descriptors are for the processes inside.
	Stage       string
	Line, Ready int
}

const (
	jobVariable  = "PNPMOUNT_RUN"
	launchStage  = "launch"
	serveStage   = "serve"
	executeStage = "execute"
)

// Run returns how the command has ended.
func Run(job Job) (syscall.WaitStatus, error) {
	job.Project = job.Manifest.Dir()
	if err := mounts.CheckDevice(); err != nil {
		return 0, err
	}
	session.ClearDead(job.Project, "")
	// The kernel kills the command when the thread that started it ends.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	status, err := runPrivately(job)
	if errors.Is(err, errDenied) {
		return runShared(job)
	}
	// The server cannot where its namespace has a copy of a mount that has since gone outside.
	inplace.Sweep(job.Project, session.ModulesFolders(job.Manifest))
	return status, err
}

// Inside returns the job of a process that [Run] has started.
func Inside() (Job, bool) {
	var job Job
	if json.Unmarshal([]byte(os.Getenv(jobVariable)), &job) != nil {
		return job, false
	}
	job.Command = os.Args[1:]
	return job, os.Unsetenv(jobVariable) == nil
}

// Continue does an inner process's work. It hands warnings to warn, and errors to fail, which
// returns their exit code.
func Continue(job Job, warn func(string), fail func(error) int) int {
	if job.Stage == executeStage {
		return fail(execute(job.Command))
	}
	return continueInNamespace(job, warn, fail)
}

// process returns this program, set to carry on the job at a stage.
func (job Job) process(stage string, env []string) (*exec.Cmd, error) {
	job.Stage = stage
	encoded, err := json.Marshal(job)
	if err != nil {
		return nil, err
	}
	executable, err := background.Executable()
	if err != nil {
		return nil, err
	}
	process := exec.Command(executable, job.Command...)
	process.Args[0] = "pnpmount"
	process.Env = append(env, jobVariable+"="+string(encoded))
	process.Stdin, process.Stdout, process.Stderr = os.Stdin, os.Stdout, os.Stderr
	return process, nil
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
