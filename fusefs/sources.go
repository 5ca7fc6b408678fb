package fusefs

import (
	"errors"
	"maps"
	"slices"
	"sync"
	"syscall"
	"time"

	"pnpmount/internal/overlay"
	"pnpmount/internal/sys/watch"
)

// A sourceWatch follows the real folders behind the nodes of a view and of live directories. Whoever
// watches one in the mount has looked it up, and keeps the kernel from forgetting it.
type sourceWatch struct {
	mu     sync.Mutex // guards the rest
	inodes *watch.Inodes
	// failed is set once there can be no inodes.
	failed bool
	nodes  map[watch.ID][]*node
	ids    map[*node]watch.ID
	// ownChanges holds when each entry was last changed through a mount, which makes its own events.
	ownChanges map[entryName]time.Time
}

type entryName struct {
	dir  *node
	name string
}

const outOfWatches = "watchers will miss some edits to sources, since there are no inotify watches or instances left; " +
	"raise the sysctls fs.inotify.max_user_watches and fs.inotify.max_user_instances, and mount again"

// watchSource is called for a folder before the kernel learns of it.
func (f *FileSystem) watchSource(dir *node, e *overlay.Entry) {
	isUsers := e.InProject() || e.IsSource()
	if !isUsers || f.options.Herald == nil || f.options.ReadOnly || dir.flags.Or(isWatched)&isWatched != 0 {
		return
	}
	err := f.sources.add(dir, e.DiskPath(), f.readSources)
	if errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EMFILE) {
		f.options.Report(outOfWatches)
	}
}

func (s *sourceWatch) add(dir *node, real string, read func(*watch.Inodes)) (err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.failed {
		return nil
	}
	if s.inodes == nil {
		if s.inodes, err = watch.NewInodes(); err != nil {
			s.failed = true
			return err
		}
		s.nodes, s.ids, s.ownChanges = map[watch.ID][]*node{}, map[*node]watch.ID{}, map[entryName]time.Time{}
		go read(s.inodes)
	}
	id, err := s.inodes.Add(real)
	if err == nil {
		s.nodes[id], s.ids[dir] = append(s.nodes[id], dir), id
	}
	return err
}

func (s *sourceWatch) remove(dir *node) {
	s.mu.Lock()
	defer s.mu.Unlock()
	id, ok := s.ids[dir]
	if !ok || s.failed {
		return
	}
	delete(s.ids, dir)
	s.nodes[id] = slices.DeleteFunc(s.nodes[id], func(n *node) bool { return n == dir })
	if len(s.nodes[id]) == 0 {
		delete(s.nodes, id)
		s.inodes.Remove(id)
	}
}

func (s *sourceWatch) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.inodes != nil && !s.failed {
		s.inodes.Close()
	}
	s.failed = true
}

// noteOwnChange is called after an entry was changed through the mount.
func (n *node) noteOwnChange(name string) {
	if n == nil || !n.has(isWatched) {
		return
	}
	s := &n.mount.fs.sources
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ownChanges != nil {
		s.ownChanges[entryName{n, name}] = time.Now()
	}
}

// noteChanged is noteOwnChange for the node itself.
func (n *node) noteChanged() {
	name, parent := n.Parent()
	nodeOf(parent).noteOwnChange(name)
}

// readSources hands what happens to the sources to the announcer.
func (f *FileSystem) readSources(inodes *watch.Inodes) {
	for {
		events, err := inodes.Read()
		if err != nil {
			return
		}
		f.sources.mu.Lock()
		for _, e := range events {
			for _, dir := range f.sources.nodes[e.Folder] {
				f.announceLater(news{entryName: entryName{dir, e.Name}, isSource: true, isNew: e.IsNew, wasDir: e.IsDir})
			}
			if e.Name == "" {
				for dir := range f.sources.ids {
					f.announceLater(news{entryName: entryName{dir, "."}})
				}
			}
		}
		f.sources.mu.Unlock()
	}
}

// isOwnChange reports whether nothing has happened to a source since it was changed through the mount.
// e is nil if it is gone.
func (s *sourceWatch) isOwnChange(name entryName, e *overlay.Entry) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	changed, ok := s.ownChanges[name]
	if e == nil {
		// The kernel's own deletion has taken the node away.
		return ok && name.dir.GetChild(name.name) == nil
	}
	return ok && !e.Ctime.After(changed)
}

// forgetOwnChanges drops those whose events have long been read.
func (s *sourceWatch) forgetOwnChanges() {
	s.mu.Lock()
	defer s.mu.Unlock()
	maps.DeleteFunc(s.ownChanges, func(_ entryName, changed time.Time) bool { return time.Since(changed) > time.Second })
}
