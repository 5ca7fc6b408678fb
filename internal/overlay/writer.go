package overlay

import (
	"maps"
	"slices"
	"sync"

	"pnpmount/internal/overlay/state"
	"pnpmount/layout"
)

// A Writer makes the changes of one process.
type Writer struct {
	*FS
	// WorksInParallel tells whether the process may be deleting in many folders at once. It may be nil.
	WorksInParallel func() bool

	mu sync.Mutex
	// These hold when the process last listed each live folder, and each workspace's node_modules.
	// They are guarded by mu.
	listedLive, listedModules map[string]uint64

	sweep *sweep // guarded by FS.editing
}

// NewWriter returns a writer that has done nothing yet.
func (f *FS) NewWriter() *Writer { return &Writer{FS: f} }

// TellsOfWriter reports whether [Writer.NoteListing] needs to hear of a folder.
func (e *Entry) TellsOfWriter() bool { return e.IsModules() || e.origin == layout.Live }

// NoteListing records that the process has listed a folder, which is how a recursive deletion starts.
func (w *Writer) NoteListing(dir *Entry) {
	w.mu.Lock()
	defer w.mu.Unlock()
	listed := &w.listedLive
	if dir.IsModules() {
		listed = &w.listedModules
	}
	if *listed == nil {
		*listed = map[string]uint64{}
	}
	(*listed)[dir.path] = w.clock.Add(1)
}

// modulesListed returns the paths of the workspaces' node_modules that the process has listed.
func (w *Writer) modulesListed() []string {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Collect(maps.Keys(w.listedModules))
}

// HasListedModules reports whether the process has listed some workspace's node_modules.
func (w *Writer) HasListedModules() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return len(w.listedModules) > 0
}

// listedSince tells whether the process has listed a live folder, and any node_modules, after a time.
func (w *Writer) listedSince(time uint64, path string) (folder, modules bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, listed := range w.listedModules {
		modules = modules || listed > time
	}
	return w.listedLive[path] > time, modules
}

// An edit is one change to node_modules, made under FS.editing and the store's lock.
type edit struct {
	*Writer
	store  *state.Store
	change *state.Change
}

func (w *Writer) edit(do func(edit) error) error {
	w.editing.Lock()
	defer w.editing.Unlock()
	return w.editLocked(do)
}

func (w *Writer) editLocked(do func(edit) error) error {
	store := w.Store()
	return store.Change(func(c *state.Change) error { return do(edit{w, store, c}) })
}
