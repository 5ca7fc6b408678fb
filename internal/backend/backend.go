// Package backend is the seam between a server, which keeps a project's tree up to date, and the
// means by which programs get to see that tree.
package backend

import (
	"context"
	"errors"
	"log"

	"pnpmount/internal/sys/mounts"
	"pnpmount/layout"
	"pnpmount/pnp"
)

var (
	// ErrMountpoint reports a place that cannot be mounted on.
	ErrMountpoint = errors.New("cannot mount there")
	// ErrMounted reports a place that has one of pnpmount's mounts.
	ErrMounted = errors.New("already mounted")
)

// Config says where and how a tree is shown.
type Config struct {
	// Mountpoint is a view's, without symlinks. It is "" for the workspaces' own node_modules.
	Mountpoint           string
	ModulesOnly          bool
	ReadOnly, AllowOther bool
	Log                  *log.Logger
}

// A Backend shows one project's tree. It is safe for concurrent use.
type Backend interface {
	// Update replaces the tree with that of a manifest, which may be of the same project at another path.
	Update(*pnp.Manifest, *layout.Tree)
	// Suspend makes node_modules fail until the next Update.
	Suspend(reason string)
	// Restore brings back what was only marked as removed.
	Restore()
	// Recheck drops whatever may be cached of zips and of the state folder.
	Recheck()
	// Notice takes the names of files that have appeared in NoticeDir.
	Notice(names []string)
	NoticeDir() string
	// StateDir returns the folder that writes are kept in, and whether it lies outside the project.
	StateDir() (dir string, external bool)

	// Place shows the tree wherever it belongs, and nowhere else. It goes on after a failure, and
	// returns the first. After a Withdraw it comes back everywhere, or stays away.
	Place(context.Context) error
	// Withdraw leaves the project's node_modules to others. It reports false for a view, which is in
	// nobody's way.
	Withdraw() bool
	// GiveWay is Withdraw until a process that is waiting to install has ended.
	GiveWay(pid int) bool
	// StepAside lets Yarn remove the root's node_modules, and comes back once Yarn has.
	StepAside()
	// IsAway reports whether it has withdrawn, on request or for a process that installs.
	IsAway() bool
	// Mounts returns where the tree is shown, sorted by path.
	Mounts() []mounts.Mount

	// Close takes the tree away, also where it is in use, and leaves the project as it was.
	Close()
	// Drain waits, after Close, until the last open file is closed.
	Drain(context.Context)
}

// A Host is the server, as its back end sees it. The back end may be answering a request when it
// calls one of these, so they must not wait for it.
type Host interface {
	// Holds reports whether the project is still at the path that a tree was planned for.
	Holds(*layout.Tree) bool
	// Verify is Holds, after a short wait for a tree of the project's new path.
	Verify(current func() *layout.Tree) error
	// Report takes what the user should know of a write.
	Report(problem string)

	// AskToStepAside and AskToGiveWay reach the server of a mount beneath the back end's own.
	AskToStepAside(beneath mounts.Mount)
	AskToGiveWay(beneath mounts.Mount, installer int)
	// Displaced tells that Place should be called.
	Displaced()
	// Unmounted tells that someone has taken the tree away, and so wants the server to end.
	Unmounted()
}
