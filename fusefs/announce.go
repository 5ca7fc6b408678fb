package fusefs

import (
	"cmp"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/overlay"
	"pnpmount/internal/sys/herald"
	"pnpmount/layout"
)

// news is an entry that has changed without a request, so that watchers have not heard of it. What
// they are told follows from how it is when its turn comes.
type news struct {
	entryName
	isSource bool
	// isNew is set for an entry that was added, and isReplaced too if it is a package in another's place.
	isNew, isReplaced bool
	wasDir            bool
}

// An announcer has the herald repeat one change at a time.
type announcer struct {
	mu      sync.Mutex
	queue   []news            // guarded by mu, like the next two
	queued  map[entryName]int // positions in queue
	working bool

	// current is what the herald is repeating. It is set by whoever holds turn.
	current atomic.Pointer[announcement]
	turn    sync.Mutex
	// farewell is held for as long as the herald holds files.
	farewell sync.Mutex
}

type announcement struct {
	entryName
	kind herald.Kind
	mode uint32
}

func (f *FileSystem) announceLater(n news) {
	a := &f.announcer
	a.mu.Lock()
	defer a.mu.Unlock()
	if at, ok := a.queued[n.entryName]; ok {
		n.isNew, n.isReplaced = n.isNew || a.queue[at].isNew, n.isReplaced || a.queue[at].isReplaced
		a.queue[at] = n
		return
	}
	if a.queued == nil {
		a.queued = map[entryName]int{}
	}
	a.queued[n.entryName] = len(a.queue)
	a.queue = append(a.queue, n)
	if !a.working && f.options.Herald != nil {
		a.working = true
		go f.announceAll()
	}
}

// take returns nothing once there is no more, and the work ends.
func (a *announcer) take() (batch []news) {
	a.mu.Lock()
	defer a.mu.Unlock()
	batch, a.queue, a.queued = a.queue, nil, nil
	a.working = len(batch) > 0
	return batch
}

func (f *FileSystem) announceAll() {
	// This makes one event of a file that is written in many pieces.
	const gathering = 10 * time.Millisecond
	for {
		time.Sleep(gathering)
		batch := f.announcer.take()
		if len(batch) == 0 {
			return
		}
		for _, n := range batch {
			f.announce(n)
		}
		f.sources.forgetOwnChanges()
	}
}

func (f *FileSystem) announce(n news) {
	path, steps := f.stepsFor(n)
	if len(steps) == 0 {
		return
	}
	dir := f.options.Herald.Locate(path)
	for _, step := range steps {
		if dir == "" {
			return
		}
		f.tellHerald(step, herald.Change{Dir: []byte(dir), Name: []byte(n.name), Kind: step.kind, Type: step.mode})
	}
}

func (f *FileSystem) tellHerald(step announcement, change herald.Change) {
	a := &f.announcer
	a.turn.Lock()
	defer a.turn.Unlock()
	a.current.Store(&step)
	defer a.current.Store(nil)
	if err := f.options.Herald.Announce(change); err != nil {
		f.faults.report("watchers have missed a change in " + cmp.Or(string(change.Dir), "a package") + ": " + err.Error())
	}
}

// stepsFor also returns the path of the folder.
func (f *FileSystem) stepsFor(n news) (string, []announcement) {
	f.topology.RLock()
	defer f.topology.RUnlock()
	dir, err := n.dir.entry()
	if err != nil {
		return "", nil // The folder above has its own news.
	}
	step := func(kind herald.Kind, mode uint32) announcement { return announcement{n.entryName, kind, mode} }
	if n.name == "." {
		return dir.Path(), []announcement{step(herald.Changed, syscall.S_IFDIR)}
	}
	removal := step(herald.Removed, syscall.S_IFREG)
	if n.wasDir {
		removal.mode = syscall.S_IFDIR
	}
	e, err := f.files.Lookup(&dir, n.name)
	switch {
	case err == syscall.ENOENT: //nolint:errorlint // The overlay wraps no miss.
		if n.isSource && (e.IsHidden() || e.IsMarked() || f.sources.isOwnChange(n.entryName, nil)) {
			return "", nil
		}
		return dir.Path(), []announcement{removal}
	case err != nil, n.isSource && (!e.InProject() && !e.IsSource() || f.sources.isOwnChange(n.entryName, &e)):
		return "", nil
	case n.isReplaced:
		return dir.Path(), []announcement{removal, step(herald.Added, e.Type())}
	case n.isNew && n.dir.GetChild(n.name) == nil:
		return dir.Path(), []announcement{step(herald.Added, e.Type())}
	}
	return dir.Path(), []announcement{step(herald.Changed, e.Type())}
}

// announceNewTree tells of the entries of the plan that differ from those of an earlier tree, in the
// folders that the kernel knows.
func (f *FileSystem) announceNewTree(earlier *layout.Tree) {
	if f.options.Herald == nil || f.options.ReadOnly {
		return
	}
	before := overlay.New(earlier, f.files.Store())
	for _, m := range f.live() {
		m.root.announceDifferences(before)
	}
}

func (n *node) announceDifferences(before *overlay.FS) {
	now, err := n.lockedEntry()
	if err != nil || !now.InProject() && !now.IsStructural() && !mayHoldPackages(&now) {
		return
	}
	if was, err := before.Stat(now.Path()); err == nil && now.IsStructural() && !now.IsPackage() {
		n.announceEntries(before, &was, &now)
	}
	for _, child := range n.Children() {
		if child.IsDir() {
			nodeOf(child).announceDifferences(before)
		}
	}
}

func (n *node) announceEntries(before *overlay.FS, dirWas, dir *overlay.Entry) {
	f := n.mount.fs
	earlier, _ := before.List(dirWas)
	names, _ := f.files.List(dir)
	names = append(names, earlier...)
	slices.Sort(names)
	for _, name := range slices.Compact(names) {
		was, errWas := before.Lookup(dirWas, name)
		now, errNow := f.files.Lookup(dir, name)
		existed, exists := errWas == nil, errNow == nil
		if existed != exists || exists && was.ID != now.ID {
			f.announceLater(news{entryName: entryName{n, name}, isNew: exists, isReplaced: existed && exists, wasDir: was.IsDir()})
		}
	}
}

// announceRestored tells of the entries that were marked as removed, and are back.
func (f *FileSystem) announceRestored() {
	for _, path := range f.files.TakeRestored() {
		dir, name := paths.Split(path)
		f.eachNodeAt(dir, func(n *node) {
			if shown, err := n.path(); err == nil && shown == dir && f.options.Herald != nil {
				f.announceLater(news{entryName: entryName{n, name}, isNew: true})
			}
		})
	}
}
