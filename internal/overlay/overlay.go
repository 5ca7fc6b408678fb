// Package overlay is a layout's tree with users' writes on top. It works by path and knows no FUSE.
//
// The tree is the lower side, and the state folder's layers are the upper side. What a write does
// depends on where it lands:
//
//	                    change a file     add an entry      delete an entry
//	project file        on the disk       on the disk       on the disk
//	zipped, unplugged   copied up         upper side        whiteout
//	live directory      in the source *   in the source     marked; a scratch file is deleted *
//	the plan's own      copied up         upper side        marked
//
// A mark hides an entry from this process alone, until [FS.Restore]. A file that is made under the
// name of a marked source is a save, and replaces the source *. At each * the bytes that the source
// folder loses are first kept in the state folder.
//
// Every change is made by a [Writer], which stands for one process. What that has done before
// decides whether it deletes a scratch file or sweeps a source away, and whether its deletions can
// be undone.
//
// An [FS] is safe for concurrent use. Its locks are, in order: editing, the store's, and then any of
// the small ones. Reading takes no lock that a writer holds during I/O.
package overlay

import (
	"sync"
	"sync/atomic"

	"pnpmount/internal/overlay/state"
	"pnpmount/layout"
)

// An FS shows a tree with what was written into it. Its paths are the tree's.
type FS struct {
	// Report is told of writes that succeed, but do not go where their writer may think. Set it
	// before the first write.
	Report func(problem string)

	tree      atomic.Pointer[layout.Tree]
	store     atomic.Pointer[state.Store]
	suspended atomic.Pointer[Suspension]
	removed   pathSet
	authors   authors
	// clock orders listings and creations.
	clock atomic.Uint64

	editing sync.Mutex
	// created holds what was put into live directories through this FS, by real path. It is guarded
	// by editing.
	created map[string]creation
}

// New puts a store's layers over a tree.
func New(tree *layout.Tree, store *state.Store) *FS {
	f := &FS{Report: func(string) {}, created: map[string]creation{}}
	f.tree.Store(tree)
	f.store.Store(store)
	return f
}

// Tree returns the lower side.
func (f *FS) Tree() *layout.Tree { return f.tree.Load() }

// Store returns the upper side.
func (f *FS) Store() *state.Store { return f.store.Load() }

// SetTree replaces the lower side, and ends a suspension. The store is another only if the project
// has moved.
func (f *FS) SetTree(tree *layout.Tree, store *state.Store) {
	f.tree.Store(tree)
	f.store.Store(store)
	f.suspended.Store(nil)
	store.Rescan()
}

// A Suspension is the error of every path in node_modules while the tree is known to be wrong.
type Suspension struct{ Reason string }

func (s *Suspension) Error() string { return s.Reason }

// Suspend makes all that lies in node_modules fail, until [FS.SetTree].
func (f *FS) Suspend(reason string) { f.suspended.Store(&Suspension{reason}) }

// Restore brings back what was marked as removed, and reports whether there was any.
func (f *FS) Restore() bool { return f.removed.clear() }

// TakeRestored returns the paths that have come back since the last call.
func (f *FS) TakeRestored() []string { return f.removed.takeCleared() }
