package fusefs

import (
	"syscall"
	"time"

	"pnpmount/internal/overlay"
	"pnpmount/internal/sys/herald"
	"pnpmount/layout"
)

// Those who watch a package's files or folders are watching inodes, which no path leads to once an
// install has replaced the package. So the herald takes hold of the files before that, and tells of them
// afterwards, when a watcher that looks again finds the new ones.

// A leaver is a folder of such a package, with the files in it that have been read.
type leaver struct {
	dir   *node
	path  string
	files map[string]*node
	// isGone is false for a package that only moves, whose files keep their inodes.
	isGone bool
}

// beginFarewell is called before a tree is shown, and its result afterwards.
func (f *FileSystem) beginFarewell(next *layout.Tree) (finish func()) {
	if f.options.Herald == nil || f.options.ReadOnly {
		return func() {}
	}
	after := overlay.New(next, f.files.Store())
	var leavers []leaver
	for _, m := range f.live() {
		leavers = m.root.findLeavers(after, leavers)
	}
	if len(leavers) == 0 {
		return func() {}
	}
	held, shown := make(chan struct{}), make(chan struct{})
	go func() {
		f.announcer.farewell.Lock()
		defer f.announcer.farewell.Unlock()
		leavers = f.hold(leavers, shown)
		close(held)
		<-shown
		f.dismiss(leavers)
	}()
	// Readers need the new tree more than watchers need every event.
	const patience = 500 * time.Millisecond
	select {
	case <-held:
	case <-time.After(patience):
	}
	return func() { close(shown) }
}

func (n *node) findLeavers(after *overlay.FS, found []leaver) []leaver {
	now, err := n.lockedEntry()
	if err != nil || !now.InProject() && !now.IsStructural() && !mayHoldPackages(&now) {
		return found
	}
	if now.IsPackage() {
		if next, err := after.Stat(now.Path()); err != nil || next.ID != now.ID {
			found = n.listLeavers(now.Path(), len(after.Tree().PathsOf(now.Key())) == 0, found)
		}
	}
	for _, child := range n.Children() {
		if child.IsDir() {
			found = nodeOf(child).findLeavers(after, found)
		}
	}
	return found
}

// listLeavers leaves out the packages inside, which may stay.
func (n *node) listLeavers(path string, isGone bool, found []leaver) []leaver {
	l := leaver{dir: n, path: path, files: map[string]*node{}, isGone: isGone}
	for name, inode := range n.Children() {
		switch child := nodeOf(inode); {
		case child.IsDir() && name != "node_modules":
			found = child.listLeavers(path+"/"+name, isGone, found)
		case child.Mode() == syscall.S_IFREG && child.has(wasRead):
			l.files[name] = child
		}
	}
	if len(l.files) > 0 {
		found = append(found, l)
	}
	return found
}

// hold returns those that the herald has come to in time.
func (f *FileSystem) hold(leavers []leaver, tooLate <-chan struct{}) (held []leaver) {
	for _, l := range leavers {
		select {
		case <-tooLate:
			return held
		default:
		}
		change := herald.Change{Dir: []byte(f.options.Herald.Locate(l.path)), Kind: herald.Held}
		for name := range l.files {
			change.Names = append(change.Names, []byte(name))
		}
		if len(change.Dir) > 0 {
			f.tellHerald(announcement{entryName: entryName{dir: l.dir}, kind: herald.Held}, change)
			held = append(held, l)
		}
	}
	return held
}

func (f *FileSystem) dismiss(held []leaver) {
	if len(held) == 0 {
		return
	}
	f.tellHerald(announcement{kind: herald.Outdated}, herald.Change{Kind: herald.Outdated})
	// So that a file's own watchers start anew, and hear of the next install too.
	for _, l := range held {
		if l.isGone {
			l.dir.mount.notifyGuarded(func() {
				for name, file := range l.files {
					_ = l.dir.NotifyDelete(name, &file.Inode)
				}
			})
		}
	}
	f.tellHerald(announcement{kind: herald.Released}, herald.Change{Kind: herald.Released})
}
