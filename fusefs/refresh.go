package fusefs

import (
	"errors"
	"slices"
	"strings"
	"syscall"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/overlay"
	"pnpmount/internal/overlay/state"
	"pnpmount/layout"
)

// Update makes every mount show a new tree of the same project, which may have moved. What is the
// same in both keeps its inodes, its cached data and its open files.
func (f *FileSystem) Update(tree *layout.Tree) {
	f.refreshing.Lock()
	defer f.refreshing.Unlock()
	store, hasMoved := f.files.Store(), tree.Project() != f.files.Tree().Project()
	if hasMoved {
		var err error
		if store, err = state.Open(tree.Project(), f.options.ReadOnly); err != nil {
			f.options.Report(err.Error())
			return
		}
	}
	earlier := f.files.Tree()
	defer f.beginFarewell(tree)()
	f.topology.Lock()
	f.files.SetTree(tree, store)
	f.topology.Unlock()
	f.refresh(hasMoved)
	f.announceNewTree(earlier)
}

// Suspend makes all that lies in node_modules fail with EIO until the next [FileSystem.Update], for
// a tree that is known to be wrong. The reason goes to the log.
func (f *FileSystem) Suspend(reason string) {
	f.refreshing.Lock()
	defer f.refreshing.Unlock()
	f.files.Suspend(reason)
	f.settle()
	f.refresh(false)
}

// Restore brings back the links, packages and live files that were removed from the mounts, as an
// install does.
func (f *FileSystem) Restore() {
	if f.files.Restore() {
		f.Recheck()
	}
}

// Recheck compares all that the kernel knows with the disk, after zips have been replaced or
// notices lost.
func (f *FileSystem) Recheck() {
	f.refreshing.Lock()
	defer f.refreshing.Unlock()
	f.files.Store().Rescan()
	f.settle()
	f.refresh(true)
	f.announceRestored()
}

func (f *FileSystem) recheckSoon() {
	if !f.recheckDue.Swap(true) {
		go func() {
			// Once under way it may miss the next cause, so that must start another.
			f.refreshing.Lock()
			f.recheckDue.Store(false)
			f.refreshing.Unlock()
			f.Recheck()
		}()
	}
}

// Notice takes the names of files that have appeared in [FileSystem.NoticeDir], and shows the
// changes of other processes that they tell of.
func (f *FileSystem) Notice(names []string) {
	var notices []state.Notice
	for _, name := range names {
		if notice := state.ParseNotice(name); !notice.Own && !slices.Contains(notices, notice) {
			notices = append(notices, notice)
		}
	}
	isInstall := func(n state.Notice) bool { return n.IsInstall }
	if slices.ContainsFunc(notices, isInstall) {
		f.Restore()
	}
	if notices = slices.DeleteFunc(notices, isInstall); len(notices) == 0 {
		return
	}
	if slices.ContainsFunc(notices, state.Notice.IsReset) {
		f.files.Restore()
		f.Recheck()
		return
	}
	f.refreshing.Lock()
	defer f.refreshing.Unlock()
	store := f.files.Store()
	keys := store.Keys()
	store.Rescan()
	f.settle()
	keys = append(keys, store.Keys()...)
	slices.Sort(keys)
	for _, key := range slices.Compact(keys) {
		if slices.ContainsFunc(notices, func(n state.Notice) bool { return n.Concerns(key) }) {
			for _, path := range f.files.Tree().PathsOf(key) {
				f.refreshLayer(path)
			}
		}
	}
}

// settle waits for the lookups that may have seen the state before a change, so that a refresh
// finds their nodes.
func (f *FileSystem) settle() {
	f.topology.Lock()
	defer f.topology.Unlock()
}

func (f *FileSystem) refresh(deep bool) {
	for _, m := range f.live() {
		m.root.refresh(func(e *overlay.Entry) bool { return deep || e.InProject() || e.IsStructural() || mayHoldPackages(e) })
	}
}

// refreshLayer leaves out the packages inside, which have layers of their own.
func (f *FileSystem) refreshLayer(path string) {
	f.eachNodeAt(path, func(n *node) { n.refresh(func(e *overlay.Entry) bool { return !e.IsPackage() }) })
}

func mayHoldPackages(dir *overlay.Entry) bool {
	_, name := paths.Split(dir.Path())
	return name == "node_modules" || name[0] == '@'
}

// eachNodeAt visits, in each mount, the node for a path, or the root if that lies below the path.
func (f *FileSystem) eachNodeAt(path string, visit func(*node)) {
	for _, m := range f.live() {
		rel, inside := paths.Below(m.path, path)
		if !inside && !paths.Holds(path, m.path) {
			continue
		}
		n := m.root
		for name := range strings.FieldsFuncSeq(rel, func(r rune) bool { return r == '/' }) {
			if n != nil {
				n = nodeOf(n.GetChild(name))
			}
		}
		if n != nil && n.IsDir() {
			visit(n)
		}
	}
}

// refresh has the kernel drop what is no longer true of a folder, and of those below it that
// descends accepts.
func (n *node) refresh(descends func(*overlay.Entry) bool) {
	if n.IsRoot() && !n.has(wasEntered) {
		// The kernel starts a root with no permissions, and would ignore an answer with the real
		// ones that crossed a notification.
		return
	}
	stale, changed, folders := n.compare(descends)
	notify := n.mount.notify
	if len(stale)+len(changed) > 0 {
		notify = n.mount.notifyGuarded
	}
	notify(func() {
		for _, name := range stale {
			_ = n.NotifyEntry(name)
		}
		// After the entries, which wait for a listing that is under way.
		_ = n.NotifyContent(0, 0)
		for _, file := range changed {
			_ = file.NotifyContent(0, 0)
		}
	})
	for _, folder := range folders {
		folder.refresh(descends)
	}
}

// compare returns the names that mean something else now, the files whose data or attributes may
// have changed, and the folders to go on with.
func (n *node) compare(descends func(*overlay.Entry) bool) (stale []string, changed, folders []*node) {
	f := n.mount.fs
	f.topology.RLock()
	defer f.topology.RUnlock()
	known, misses := n.Children(), n.cachedMisses()
	// Of what cannot be read just now, a zip's cached bytes are the best there is. But a real file
	// may be gone, and a write to it would be lost.
	doubt := func(name string, child *node) {
		if child.IsDir() {
			folders = append(folders, child)
		} else if child.Mode() == syscall.S_IFREG && !child.isFrozen() {
			stale = append(stale, name)
		}
	}
	dir, err := n.entry()
	if err != nil {
		for name, inode := range known {
			doubt(name, nodeOf(inode))
		}
		return stale, nil, folders
	}
	for name, inode := range known {
		if dir.InProject() && !inode.IsDir() {
			continue // the kernel asks about these each time
		}
		child, e, err := n.child(&dir, name)
		_, isSuspended := errors.AsType[*overlay.Suspension](err)
		switch {
		case isSuspended:
			n.detach(name, nodeOf(inode))
			stale = append(stale, name)
		case child == nil && (err == nil || n.GetChild(name) != inode):
			stale = append(stale, name)
		case child == nil:
			doubt(name, nodeOf(inode))
		case !child.IsDir() && e.IsWritten():
			changed = append(changed, child)
		case child.IsDir() && !e.IsWritten() && descends(&e):
			folders = append(folders, child)
		}
	}
	if misses != 0 {
		names, _ := f.files.List(&dir)
		for _, name := range names {
			if known[name] == nil && misses&missBit(name) != 0 {
				stale = append(stale, name)
			}
		}
	}
	return stale, changed, folders
}
