// Package overlay is a layout's tree with users' writes on top. It works by path and knows no FUSE.
//
// The tree is the lower side, and the state folder's layers are the upper side. What a write does
// depends on where it lands:
//
//   - In the project's own files it goes straight to the disk.
//   - In a zipped or unplugged package the upper side wins. A file is copied up before it changes,
//     and a whiteout marks a deletion.
//   - In a live directory edits and new files reach the sources, but nothing is ever deleted or
//     moved there. It is only marked as removed, in this process's memory.
//   - The plan's own entries (links, scopes, .bin, a package's folder) are marked as removed too.
//
// In the last two cases the lower side wins, so it is back as soon as the mark is gone.
//
// An [FS] is safe for concurrent use. Reading takes no lock that a writer holds during I/O.
package overlay

import (
	"strings"
	"sync/atomic"
	"syscall"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/overlay/state"
	"pnpmount/layout"
)

// An FS shows a tree with what was written into it. Its paths are the tree's.
type FS struct {
	tree    atomic.Pointer[layout.Tree]
	store   *state.Store
	removed pathSet
	// created holds the files that this process put into live directories. Only these may be
	// renamed there, as an editor does when it saves. It is guarded by the store's Change.
	created map[string]uint64 // from real path to inode number
}

// New puts a store's layers over a tree.
func New(tree *layout.Tree, store *state.Store) *FS {
	f := &FS{store: store, created: map[string]uint64{}}
	f.tree.Store(tree)
	return f
}

// Tree returns the lower side.
func (f *FS) Tree() *layout.Tree { return f.tree.Load() }

// Store returns the upper side.
func (f *FS) Store() *state.Store { return f.store }

// SetTree replaces the lower side.
func (f *FS) SetTree(tree *layout.Tree) {
	f.tree.Store(tree)
	f.store.Rescan()
}

// Restore brings back what was marked as removed, and reports whether there was any.
func (f *FS) Restore() bool { return f.removed.clear() }

// A place is a path with what each side could hold there. Finding it reads no folder on the disk.
type place struct {
	path string
	// lower is set if reach is inTree or isRemoved.
	lower layout.Node
	reach reach
	// part locates the upper side.
	part layout.Part
	// zone is the origin of lower, or else of the closest lower node above.
	zone layout.Origin
}

type reach uint8

const (
	inTree    reach = iota
	isRemoved       // the tree has it, but it is marked
	isHidden        // the tree keeps the name to itself
	offTree
)

func (f *FS) locate(path string) (place, error) {
	p := place{lower: f.Tree().Root(), zone: layout.Project}
	for end := 0; end < len(path); {
		name, _, _ := strings.Cut(path[end:], "/")
		end += len(name)
		var err error
		if p, err = f.step(&p, name, path[:end]); err != nil {
			return p, err
		}
		end++
	}
	return p, nil
}

// step goes from a folder to its entry with a name, whose whole path is given.
func (f *FS) step(dir *place, name, path string) (place, error) {
	p := place{path: path, reach: offTree, part: dir.part, zone: dir.zone}
	if dir.reach == inTree {
		lower, err := dir.lower.Lookup(name)
		switch {
		case err == nil && !f.removed.has(path):
			return place{path: path, lower: lower, part: lower.Part(), zone: lower.Origin()}, nil
		case err == nil:
			p.lower, p.reach = lower, isRemoved
		case err == layout.ErrHidden: //nolint:errorlint // Lookup wraps no miss, and this is the hottest path.
			p.reach = isHidden
		case err != syscall.ENOENT && err != syscall.ENOTDIR: //nolint:errorlint // As above.
			return p, err
		}
	}
	p.part.Path = paths.Join(dir.part.Path, name)
	return p, nil
}

func (p *place) inProject() bool { return p.part.Key == "" }

// upperWins reports whether the place is copied on write, and may have a whiteout.
func (p *place) upperWins() bool {
	return p.reach == inTree && isCopiedOnWrite(p.lower) && !p.lower.IsStructural()
}

func isCopiedOnWrite(n layout.Node) bool {
	return n.Origin() == layout.Zipped || n.Origin() == layout.Unplugged
}
