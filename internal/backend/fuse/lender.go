package fuse

import (
	"context"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"pnpmount/fusefs"
	"pnpmount/internal/backend"
	"pnpmount/internal/backend/fuse/holder"
	"pnpmount/internal/base/printable"
	"pnpmount/internal/project"
	"pnpmount/internal/project/inplace"
	"pnpmount/internal/sys/herald"
	"pnpmount/internal/sys/mounts"
	"pnpmount/internal/sys/procs"
	"pnpmount/internal/yarn"
	"pnpmount/layout"
	"pnpmount/pnp"
)

// A Lender is the back end of runs. It keeps its mounts out of sight, with all that the kernel has
// cached of them, and tells each run where to put copies.
//
// Those copies are in other namespaces. So it moves them all at once, by renaming or removing the real
// folder beneath them.
type Lender struct {
	*fusefs.FileSystem
	config backend.Config
	host   backend.Host
	herald herald.Herald
	stock  *stock

	mu        sync.Mutex // guards the rest
	tree      *layout.Tree
	projectID project.FolderID
	placement placement
	// returned is closed at the end of the last state aside.
	returned   chan struct{}
	installers installers
	// runs holds the way to each one. Only the latest placement waits there.
	runs map[chan backend.Placement]bool
	// presence is nil while there is no run.
	presence *inplace.Presence
	// claimed holds the real node_modules to tidy up after the last run, by their paths from the project.
	claimed map[string]bool
}

var _ backend.Backend = (*Lender)(nil)

// OpenLender takes the holder over. It gives [namespace.ErrDenied] if that cannot mount.
func OpenLender(h *holder.Holder, manifest *pnp.Manifest, tree *layout.Tree, config backend.Config, host backend.Host) (*Lender, error) {
	l := &Lender{
		config: config, host: host, tree: tree, projectID: project.IDAt(tree.Project()),
		runs: map[chan backend.Placement]bool{}, claimed: claimAll(manifest),
	}
	l.herald.Locate = l.shownAt
	var err error
	l.FileSystem, err = fusefs.New(tree, fusefs.Options{
		OwnAll: os.Getuid() != 0, Log: config.Log, Report: host.Report, Verify: host.Verify,
		StepAside: func(*fusefs.Mount) { l.StepAside() }, GiveWay: l.GiveWay, Herald: &l.herald,
	})
	if err != nil {
		return nil, err
	}
	state, _ := l.StateDir()
	if err := checkHidesNothing(manifest, state, slices.Sorted(maps.Values(inPlace(tree)))); err != nil {
		return nil, err
	}
	l.stock, err = openStock(h, l.FileSystem, tree)
	return l, err
}

// Join adds a run. The channel holds the first placement, gives each later one, and is closed by leave.
func (l *Lender) Join() (placements <-chan backend.Placement, leave func(), err error) {
	// Claiming the root's folder would spoil the stand-in.
	l.awaitReturn()
	l.Expire()
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.presence == nil {
		if l.presence, err = inplace.Enter(l.tree.Project()); err != nil {
			return nil, nil, err
		}
	}
	run := make(chan backend.Placement, 1)
	run <- l.current()
	l.runs[run] = true
	return run, func() { l.leave(run) }, nil
}

func (l *Lender) leave(run chan backend.Placement) {
	l.awaitReturn()
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.runs, run)
	close(run)
	if len(l.runs) == 0 {
		l.tidy()
	}
}

func (l *Lender) tidy() {
	if l.presence != nil {
		l.presence.Leave(slices.Collect(maps.Keys(l.claimed)))
		l.presence = nil
	}
}

// Lend returns a mount of each folder of the tree. The caller closes the descriptors.
func (l *Lender) Lend(folders []string) ([]int, error) {
	if l.IsAway() {
		return nil, nil
	}
	return l.stock.copies(folders)
}

// current also notes what the runs will claim.
func (l *Lender) current() backend.Placement {
	now := backend.Placement{Project: l.tree.Project(), ProjectID: l.projectID}
	if l.placement != away {
		now.Mountpoints = inPlace(l.tree)
	}
	for _, mountpoint := range now.Mountpoints {
		rel, _ := filepath.Rel(now.Project, mountpoint)
		l.claimed[rel] = true
	}
	return now
}

func (l *Lender) tellRuns() {
	for run := range l.runs {
		select {
		case <-run:
		default:
		}
		run <- l.current()
	}
}

// Update implements [backend.Backend].
func (l *Lender) Update(_ *pnp.Manifest, tree *layout.Tree) {
	l.FileSystem.Update(tree)
	l.stock.update(tree)
	l.mu.Lock()
	defer l.mu.Unlock()
	l.tree = tree
}

// Place implements [backend.Backend]. It does not wait for the runs.
func (l *Lender) Place(context.Context) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.placement == aside || l.placement == closed || !l.host.Holds(l.tree) {
		return nil
	}
	if l.placement == away {
		mayCover := func(mounts.Mount) error { return nil }
		if err := l.installers.checkGone(inPlace(l.tree), mayCover); err != nil {
			return err
		}
		l.placement = placed
	}
	l.tellRuns()
	return nil
}

// StepAside implements [backend.Backend].
func (l *Lender) StepAside() {
	l.mu.Lock()
	defer l.mu.Unlock()
	root := filepath.Join(l.tree.Project(), yarn.Modules)
	if l.placement != placed || l.presence == nil || inPlace(l.tree)[yarn.Modules] != root {
		return
	}
	l.config.Log.Print("stepping aside for Yarn")
	l.placement, l.returned = aside, make(chan struct{})
	await := func() { inplace.AwaitReturn(root) }
	if beneath := mountsAt(root); len(beneath) > 0 {
		l.host.AskToStepAside(beneath[0])
	} else {
		await = inplace.StepAside(root)
	}
	go func(returned chan struct{}) {
		defer close(returned)
		await()
		l.mu.Lock()
		defer l.mu.Unlock()
		if l.placement == aside {
			l.placement = placed
			l.tellRuns()
		}
	}(l.returned)
}

func (l *Lender) awaitReturn() {
	l.mu.Lock()
	returned := l.returned
	l.mu.Unlock()
	if returned != nil {
		<-returned
	}
}

// GiveWay implements [backend.Backend].
func (l *Lender) GiveWay(pid int) bool {
	installer := procs.Of(pid)
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.installers.add(installer, l.host) {
		return true
	}
	l.config.Log.Print("giving way to ", printable.Line(installer.String()))
	l.withdraw()
	mountpoints := slices.Collect(maps.Values(inPlace(l.tree)))
	for _, beneath := range mountsAt(mountpoints...) {
		l.host.AskToGiveWay(beneath, pid)
	}
	// The installer is waiting, and a run may be stopped, or unable to unmount what it has inherited.
	for _, mountpoint := range mountpoints {
		inplace.Renew(mountpoint)
	}
	return true
}

// Withdraw implements [backend.Backend].
func (l *Lender) Withdraw() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.withdraw()
	return true
}

func (l *Lender) withdraw() {
	if l.placement != closed {
		l.placement = away
		l.tellRuns()
	}
}

// IsAway implements [backend.Backend].
func (l *Lender) IsAway() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.placement == away
}

// Mounts implements [backend.Backend]. They are those of any run.
func (l *Lender) Mounts() []mounts.Mount { return l.stock.mounts() }

// shownAt returns "" while there is no run, and so no watcher.
func (l *Lender) shownAt(path string) string {
	l.mu.Lock()
	isUsed := len(l.runs) > 0
	l.mu.Unlock()
	if !isUsed {
		return ""
	}
	return l.stock.reach(path)
}

// Close implements [backend.Backend].
func (l *Lender) Close() {
	l.mu.Lock()
	l.placement = closed
	l.mu.Unlock()
	l.awaitReturn()
	l.herald.Close()
	l.FileSystem.Close()
	l.stock.holder.Close()
	l.mu.Lock()
	defer l.mu.Unlock()
	l.tidy()
}

// Drain implements [backend.Backend]. Close has left no file open.
func (*Lender) Drain(context.Context) {}

// mountsAt returns one of the topmost mounts at the paths for each project that has some. The runs
// have them beneath their own, where their project is also mounted in place.
func mountsAt(mountpoints ...string) (found []mounts.Mount) {
	table, _ := mounts.List()
	for _, mountpoint := range mountpoints {
		m, mounted := mounts.At(table, mountpoint)
		if mounted && !slices.ContainsFunc(found, func(other mounts.Mount) bool { return other.Project == m.Project }) {
			found = append(found, m)
		}
	}
	return found
}
