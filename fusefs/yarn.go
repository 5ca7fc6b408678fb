package fusefs

import (
	"slices"
	"sync"

	"pnpmount/internal/overlay"
	"pnpmount/internal/sys/procs"
)

// An install deletes all that it finds in each workspace's node_modules but dot-folders, and the
// folder itself if it finds none of those. So Yarn is shown nothing else, and always one of them.
const yarnDecoy = ".pnpmount"

func (f *FileSystem) listForYarn(dir *overlay.Entry, names []string) []string {
	// An install is how people mend node_modules, also when it changes no file that is watched.
	if f.files.Restore() {
		f.recheckSoon()
	}
	names = slices.DeleteFunc(names, func(name string) bool {
		if name[0] != '.' || name == ".bin" || name == yarnDecoy {
			return true
		}
		e, err := f.files.Lookup(dir, name)
		return err != nil || !e.IsDir()
	})
	return append(names, yarnDecoy)
}

// A yarnWatch follows the end of an install. There Yarn looks for node_modules/.store, removes it,
// and tries to remove node_modules, which gives EBUSY for a mountpoint. The releases that put up
// with that are those which look for .package-map.json in between.
type yarnWatch struct {
	mu      sync.Mutex
	process int // guarded by mu, like looks
	looks   int
}

func (m *Mount) noteLookup(thread uint32, name string) {
	const store, packageMap = ".store", ".package-map.json"
	if name != store && name != packageMap || m.fs.options.StepAside == nil || !procs.IsYarn(int(thread)) {
		return
	}
	w := &m.yarn
	w.mu.Lock()
	if process := procs.Leader(int(thread)); process != w.process {
		w.process, w.looks = process, 0
	}
	if w.looks++; name == packageMap {
		w.looks = 0
	}
	isNext := w.looks == 2
	if isNext {
		w.looks = 0
	}
	w.mu.Unlock()
	if isNext {
		m.fs.options.StepAside(m)
	}
}
