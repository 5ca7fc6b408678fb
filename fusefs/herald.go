package fusefs

import (
	"context"
	"strings"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"

	"pnpmount/internal/overlay"
	"pnpmount/internal/sys/herald"
)

// The herald's requests are answered as if the change that it repeats had yet to happen. None is
// carried out: [Mount.writer] refuses those that this file does not answer.

// announcementFor returns what is being repeated, if a request is the herald's.
func (f *FileSystem) announcementFor(ctx context.Context) *announcement {
	current := f.announcer.current.Load()
	if current == nil || !f.options.Herald.Is(f.callerOf(ctx).Process) {
		return nil
	}
	return current
}

func (a *announcement) is(kind herald.Kind, dir *node, name string) bool {
	return a != nil && a.kind == kind && a.entryName == entryName{dir, name}
}

// lookUpForHerald reports false where the herald gets the same answer as anyone.
func (n *node) lookUpForHerald(ctx context.Context, dir *overlay.Entry, name string, out *fuse.EntryOut) (_ *fs.Inode, _ syscall.Errno, answered bool) {
	a := n.mount.fs.announcementFor(ctx)
	switch {
	case a == nil || a.dir != n:
		return nil, 0, false
	case name == herald.Password:
		return nil, herald.Countersign, true
	case name != a.name:
		return nil, 0, false
	}
	known := nodeOf(n.GetChild(name))
	switch {
	case known != nil && known.isStale(dir, name) && a.kind != herald.Added:
		// Those who watch the file itself are watching this one.
		known.fillLast(&out.Attr)
		return &known.Inode, 0, true
	case known == nil && a.kind == herald.Added:
		return nil, syscall.ENOENT, true
	case known == nil && a.kind == herald.Removed:
		return n.introduceMadeUp(ctx, a.mode|0o755, strings.NewReader(""), 0, out), 0, true
	}
	return nil, 0, false
}

// isStale reports whether a folder's entry is no longer this node's file.
func (n *node) isStale(dir *overlay.Entry, name string) bool {
	e, err := n.mount.fs.files.Lookup(dir, name)
	return n.has(isMadeUp) || err == syscall.ENOENT || err == nil && !n.accept(&e) //nolint:errorlint // The overlay wraps no miss.
}

// addForHerald introduces the entry that is there already.
func (n *node) addForHerald(ctx context.Context, a *announcement, name string, out *fuse.EntryOut) (*fs.Inode, syscall.Errno) {
	f := n.mount.fs
	f.topology.RLock()
	defer f.topology.RUnlock()
	dir, err := n.entry()
	if err != nil {
		return nil, f.errno(err)
	}
	child, e, err := n.child(&dir, name)
	if err != nil || e.Type() != a.mode {
		return nil, syscall.EEXIST
	}
	return n.introduce(ctx, child, &e, out), 0
}

// removeForHerald refuses a node that is in use: the kernel would take its file for gone.
func (n *node) removeForHerald(name string) syscall.Errno {
	f := n.mount.fs
	f.topology.RLock()
	defer f.topology.RUnlock()
	dir, err := n.entry()
	child := nodeOf(n.GetChild(name))
	if err != nil || child != nil && !child.isStale(&dir, name) {
		return syscall.EBUSY
	}
	if child != nil {
		child.retireFolders()
	}
	return 0
}
