// Package fusefs serves a layout's tree, with users' writes on top, through FUSE.
//
// A [FileSystem] can be mounted many times, each [Mount] showing one folder of the tree. Its cost is
// round trips to the kernel, so it avoids them:
//
//   - Whatever only a new tree can change is cached without limit, misses and listings included.
//     [FileSystem.Update] then tells the kernel exactly what to drop.
//   - The kernel sends no opens and no closes. A node finds its file by its path, and keeps a
//     descriptor only for a while, or for as long as the file has no name.
//   - Small files are pushed into the page cache ahead of a reader.
//   - What a program has asked of an earlier mount is asked again ahead of it, on another core.
//
// The life of a node:
//
//	         lookup                 write, rename                unlink, rename over it
//	(none) ─────────▶ named ────────────────────────▶ named ──────────────────────────▶ nameless
//	                  shows a zip's file, or          shows the copy, under the         holds its file open,
//	                  finds a real one by its path    same inode number                 if that is on a disk
//	                    │                               │                                 │
//	                    └───── another file has its path: detached, gives ESTALE ─────────┤
//	                                                                                      ▼
//	                                                                      the kernel forgets it: (none)
//
// A node that leaves the first state is retired, so that the next file with its inode number gets a
// node, and a cache in the kernel, of its own.
//
// Locks, in the order in which they are taken: refreshing, topology, the overlay's own, and then
// any of the small ones. The kernel is never notified while topology is held, since a notification
// waits for requests that may be waiting for it.
//
// A process must not touch its own mounts: that can deadlock.
package fusefs

import (
	"cmp"
	"io"
	"log"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"pnpmount/fusefs/internal/callers"
	"pnpmount/fusefs/internal/locks"
	"pnpmount/internal/overlay"
	"pnpmount/internal/overlay/state"
	"pnpmount/internal/sys/herald"
	"pnpmount/internal/sys/replay"
	"pnpmount/layout"
)

// Options say how a tree is served.
type Options struct {
	ReadOnly bool
	// AllowOther lets other users read what the files' modes allow them. Only root may write.
	AllowOther bool
	// OwnAll shows every file as the mounting user's, for a user namespace that knows no other.
	OwnAll bool
	// Log receives the causes of the errors that callers see only as an errno.
	Log *log.Logger
	// StepAside is called just before a Yarn that cannot bear EBUSY tries to remove a mountpoint.
	// Yarn waits until it returns.
	StepAside func(*Mount)
	// GiveWay is called when a process is about to fill node_modules, as npm does. It reports whether
	// the mounts have left the project. If they have not, that process's changes are refused.
	GiveWay func(pid int) bool
	// Verify is called before real paths are used, with a way to get the tree that they are from. An
	// error fails the request. It may wait for another tree, but not until [FileSystem.Update] returns.
	Verify func(current func() *layout.Tree) error
	// Report is told what the user should know of a refused or misdirected write, in place of Log.
	Report func(problem string)
	// Herald lets inotify's watchers hear of what changes without a request. It is a process of
	// pnpmount's own program, so others leave it nil.
	Herald *herald.Herald
	// StandBy is called before notifications during which the process could not finish dying if it
	// were killed, and its result after them.
	StandBy func() (done func())
}

// A FileSystem is a tree with its writable layer, and the mounts of it.
type FileSystem struct {
	files   *overlay.FS
	options Options

	numbers     numbers
	descriptors descriptors
	listings    listings
	prefetcher  prefetcher
	lostLinks   lostLinks
	locks       locks.Table
	callers     *callers.Table
	sources     sourceWatch
	announcer   announcer
	faults      faultLog
	census      census
	briefs      briefs
	// replayer may be nil.
	replayer *replay.Replayer

	// topology is held for reading while a node's path is in use, and for writing while paths
	// change their meaning: in a rename, and for a new tree.
	topology   sync.RWMutex
	refreshing sync.Mutex
	recheckDue atomic.Bool
	// verified is when Verify last passed, in nanoseconds since started.
	verified atomic.Int64
	started  time.Time
	// madeUp counts the nodes that are in no tree.
	madeUp atomic.Uint64
	// dropping counts the files whose cached data is known to be old, and is being dropped.
	dropping atomic.Int32

	mu     sync.Mutex
	mounts []*Mount // guarded by mu
}

// New opens the project's state folder, and fails if that has an unknown format.
func New(tree *layout.Tree, options Options) (*FileSystem, error) {
	store, err := state.Open(tree.Project(), options.ReadOnly)
	if err != nil {
		return nil, err
	}
	options.Log = cmp.Or(options.Log, log.New(io.Discard, "", 0))
	f := &FileSystem{files: overlay.New(tree, store), options: options, started: time.Now()}
	f.faults.log = options.Log
	f.replayer = newReplayer(tree.Project(), options)
	if f.options.Report == nil {
		f.options.Report = f.faults.report
	}
	f.files.Report = f.options.Report
	f.callers = callers.NewTable(f.files, f.recheckSoon)
	return f, nil
}

// StateDir returns the folder that writes are kept in, and whether it lies outside the project.
func (f *FileSystem) StateDir() (dir string, external bool) {
	return f.files.Store().Dir(), f.files.Store().IsExternal()
}

// NoticeDir returns the folder to watch for [FileSystem.Notice]. It exists from the first write on.
func (f *FileSystem) NoticeDir() string { return f.files.Store().Notices() }

// Close waits for what the file system is telling the kernel, and tells it no more. A process that
// exits in the middle of that can hang for ever, together with its mounts' users.
func (f *FileSystem) Close() {
	if f.replayer != nil {
		f.replayer.Close()
	}
	f.callers.Close()
	f.sources.close()
	for _, m := range f.live() {
		m.silence()
	}
}

func (f *FileSystem) verify() error {
	if f.options.Verify == nil {
		return nil
	}
	if err := f.options.Verify(f.files.Tree); err != nil {
		return err
	}
	f.verified.Store(int64(time.Since(f.started)))
	return nil
}

// verifyForReading spares a burst of lookups all but one call a millisecond.
func (f *FileSystem) verifyForReading() error {
	if time.Since(f.started)-time.Duration(f.verified.Load()) < time.Millisecond {
		return nil
	}
	return f.verify()
}

func (f *FileSystem) live() []*Mount {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Clone(f.mounts)
}
