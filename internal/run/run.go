// Package run runs one command with a project's node_modules mounted for it alone.
//
// The mounts are copies of those of a warm server, which runs of one project and set of options share:
//
//	pnpmount run          stays outside, finds or starts the server, passes signals on, and gives the exit code
//	└── the keeper        starts in new namespaces, and holds the lease until the last process there has ended
//	    └── the command
//
// Where namespaces are denied, the runs of a project share one mount in place instead. Where FUSE is, they
// share a tree on the disk.
//
// Yarn and esbuild would go back to Plug'n'Play by themselves. A kit of small files keeps them on
// the tree, and calls this program again:
//
//	Yarn's plugin         asks what the tree holds, and starts a further run for a workspace that
//	                      needs another tree
//	esbuild's starter     runs esbuild in a namespace of its own, in which the manifest is covered
package run

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"syscall"
	"time"

	"pnpmount/internal/backend"
	"pnpmount/internal/control"
	"pnpmount/internal/project"
	"pnpmount/internal/project/inplace"
	"pnpmount/internal/server"
	"pnpmount/internal/sys/mounts"
	"pnpmount/internal/sys/namespace"
	"pnpmount/internal/sys/role"
	"pnpmount/layout"
	"pnpmount/pnp"
)

var errDenied = namespace.ErrDenied

// DefaultLinger is how long a warm server may be unused, unless the user says otherwise.
const DefaultLinger = 10 * time.Minute

// A Job is a command and the tree that it is to see.
type Job struct {
	Manifest *pnp.Manifest `json:"-"`
	Project  string
	// Layout's Workspace is an absolute path, or empty.
	Layout  layout.Options
	Command []string `json:"-"`
	// Keeper is one that has been started for the command, or nil.
	Keeper *Keeper `json:"-"`
	// BinsOf is the folder of the workspace whose binaries come first. If it is "", the working directory tells.
	BinsOf string `json:"-"`
	// KeepPnP leaves Yarn's scripts and esbuild to Plug'n'Play.
	KeepPnP bool
	// Shared mounts in place for everyone to see, as is done anyway where namespaces are denied.
	Shared bool
	// Backend is the user's choice.
	Backend backend.Kind
	// Linger is how long the warm server may be unused after this run.
	Linger time.Duration
	// HasRootsTree is set for a workspace whose own tree would be the same. The root's second copies
	// are no concern of its.
	HasRootsTree bool
	// IsForYarn is set for a run that the plugin has started, whose environment is a script's.
	IsForYarn bool
}

// A brief tells a process that [Run] has started what to do. Its arguments are the command.
type brief struct {
	Job
	Stage stage
	// Line is the descriptor that leads from a keeper to the first process.
	Line int `json:",omitzero"`
}

type stage string

const (
	probing   stage = "probe"
	keeping   stage = "keep"
	executing stage = "execute"

	// The kit starts these.
	describing      stage = "describe"
	gathering       stage = "gather"
	entering        stage = "enter"
	startingEsbuild stage = "esbuild"
	// This one is in esbuild's namespace.
	covering stage = "cover"
)

var inner = role.Role[brief]{Name: "run"}

// Run returns how the command has ended.
func Run(job Job, warn func(string)) (syscall.WaitStatus, error) {
	job.Project = job.Manifest.Dir()
	job.Backend = job.Backend.Here()
	refusal := mounts.CheckDevice()
	if refusal != nil && job.Backend == backend.FUSE {
		return 0, refusal
	}
	if err := control.ClearDead(job.Project, ""); err != nil {
		return 0, err
	}
	// The kernel kills the command when the thread that started it ends.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	_, isOnDisk := control.FindOnDisk(job.Project)
	switch {
	case job.Backend == backend.Disk, job.Backend == backend.Auto && isOnDisk:
		return runOnDisk(job, nil, warn)
	case refusal != nil:
		return runOnDisk(job, refusal, warn)
	case isOnDisk:
		return 0, fmt.Errorf("%s is %w in place, from the disk; leave out --backend, let its runs end, or unmount it", job.Project, backend.ErrMounted)
	}
	if _, err := server.Recover(job.Project, warn); err != nil {
		return 0, err
	}
	if job.Shared {
		return runShared(job, warn)
	}
	private := job
	if job.Layout.For != "" && !job.needsOwnTree() {
		// So most workspaces share one server.
		private.Layout.For, private.HasRootsTree = "", true
	}
	status, err := runPrivately(private.prepare(warn))
	switch {
	case errors.Is(err, errDenied) && job.IsForYarn:
		return 0, errors.New("this workspace needs a tree of its own, and a further namespace is denied; start `pnpmount run` in its folder")
	case errors.Is(err, errDenied):
		return runShared(job, warn)
	}
	// The server has done so, unless it was killed.
	inplace.Sweep(job.Project, project.ModulesFolders(job.Manifest))
	return status, err
}

// A Reporter tells the user of warnings and errors. Fail returns an error's exit code, and End that
// of a command.
type Reporter struct {
	Warn func(string)
	Fail func(error) int
	End  func(syscall.WaitStatus) int
}

func (r Reporter) finish(status syscall.WaitStatus, err error) int {
	if err != nil {
		return r.Fail(err)
	}
	return r.End(status)
}

// Continue does the work of a process that [Run] has started, and returns its exit code. It reports
// false in any other process.
func Continue(user Reporter) (code int, isInner bool) {
	if watched, isWaker := waker.Given(); isWaker {
		watched.wake()
		return 0, true
	}
	b, isInner := inner.Given()
	if !isInner {
		return 0, false
	}
	b.Command = os.Args[1:]
	switch b.Stage {
	case executing:
		return user.Fail(b.execute(replaceProcess)), true
	case describing:
		return user.Fail(b.printTree(os.Stdout)), true
	case gathering:
		return user.Fail(server.Collect(b.Project, user.Warn)), true
	case entering:
		return user.finish(b.enter(user.Warn)), true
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
