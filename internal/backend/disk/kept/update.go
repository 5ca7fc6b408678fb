package kept

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"runtime"
	"slices"
	"sync"

	"golang.org/x/sys/unix"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/sys/nofollow"
	"pnpmount/layout"
)

// An update is one round of bringing units up to a plan.
type update struct {
	*Tree
	ctx  context.Context
	plan *Plan
	// mends is set if what is gone or stray is to be put right too.
	mends bool
	// found is the outline that is being made. It is nil unless every unit is visited.
	found *outline
	// wasPristine is from the last outline, if that still holds. withLayers has the keys that have or had one.
	wasPristine, withLayers map[string]uint64

	// gathering is not safe for several goroutines, so mu guards its use, and found.
	gathering *gathering
	mu        sync.Mutex
}

// A job is a unit with its path in the layout.
type job struct {
	unit
	inTree string
}

func (t *Tree) newUpdate(ctx context.Context, plan *Plan) *update {
	return &update{Tree: t, ctx: ctx, plan: plan, gathering: t.newGathering(ctx, Final)}
}

// Mend makes the tree what the plan says, wherever its folders are. It reads every package only if a
// quick look finds the tree damaged, or the plan is another than last time.
func (t *Tree) Mend(ctx context.Context, plan *Plan) (err error) {
	defer func() { err = t.explain(err) }()
	if t.isLost() {
		if err := t.regain(ctx); err != nil {
			return err
		}
	}
	for _, name := range t.names() {
		if !exists(t.placed(name + "/..")) {
			// Before it is taken for deleted.
			if err := t.moveOut(name); err != nil {
				return err
			}
		}
	}
	if t.IsDamaged() {
		err = t.salvage(ctx)
	} else {
		err = t.GatherLive(ctx, Final)
	}
	if err != nil {
		return err
	}
	up := t.newUpdate(ctx, plan)
	up.mends = true
	if t.isWhole(plan) {
		t.current = plan
		err = up.some(true)
	}
	if err == nil && !t.isWhole(plan) {
		err = up.all()
	}
	if err != nil || len(up.gathering.changed) == 0 {
		return err
	}
	// A package's new home may have been written before the edits in its old one were found.
	up = t.newUpdate(ctx, plan)
	up.mends = true
	return up.some(true)
}

func (t *Tree) isWhole(plan *Plan) bool {
	var last planStamp
	return t.outline != nil && load(t.path("whole"), &last) == nil && last == plan.stamp
}

// salvage finds out what is left of a damaged tree.
func (t *Tree) salvage(ctx context.Context) error {
	t.spoil()
	if t.isExposed {
		return t.GatherAll(ctx)
	}
	// Nothing in it is an edit, and gathering has noted what it has found missing. Anything else is
	// the work of a cleaner, or of a copy that has left files out.
	survey := t.NewSurvey()
	if err := survey.Run(ctx, true); err != nil {
		return err
	}
	for _, u := range survey.suspects {
		if err := t.distrust(ctx, u); err != nil {
			return err
		}
	}
	return nil
}

// distrust has whatever differs from a unit's listing written again.
func (t *Tree) distrust(ctx context.Context, u unit) error {
	l := u.readListing()
	if l == nil {
		return nil
	}
	d, err := compare(ctx, u, l)
	if err != nil {
		return err
	}
	for _, r := range d.missing {
		r.Condition = gone
	}
	for _, f := range d.touched {
		l.byPath[f.path] = &record{Path: f.path, Condition: pending, Mode: f.Mode}
	}
	return t.writeListing(u, l)
}

func (t *Tree) explain(err error) error {
	if errors.Is(err, unix.ENOSPC) || errors.Is(err, unix.EDQUOT) {
		return fmt.Errorf("the disk has no room for the tree in %s: %w; make room, and the next run goes on from here", t.path(""), err)
	}
	return err
}

// Follow shows what has changed in the live directories' sources and the workspaces' binaries. With
// isThorough it does so for the layers and the unplugged packages too. It brings nothing back.
func (t *Tree) Follow(ctx context.Context, isThorough bool) error {
	plan := t.current
	if plan == nil || plan.Files.Store() != t.store || t.Install() != NoInstall || t.Installer() != "" || t.isLost() {
		return nil
	}
	return t.explain(t.newUpdate(ctx, plan).some(isThorough))
}

func (up *update) layerStamps() (map[string]uint64, error) {
	up.store.Rescan()
	stamps := map[string]uint64{}
	for _, key := range up.store.Keys() {
		stamps[key] = layerStamp(up.store.Layer(key))
	}
	return stamps, up.expectLayers(up.store.Keys()...)
}

// noteStamps takes those from before the update, and reports whether they are news.
func (up *update) noteStamps(layers map[string]uint64, commands uint64) bool {
	for _, key := range up.gathering.changed {
		layers[key] = unknownStamp
	}
	isNews := commands != up.index.Commands || !maps.Equal(layers, up.index.Layers)
	up.index.Layers, up.index.Commands = layers, commands
	return isNews
}

// some visits the units that can have changed under the same plan.
func (up *update) some(isThorough bool) (err error) {
	tree := up.plan.Files.Tree()
	due, layers, commands := slices.Clone(up.outline.Live), maps.Clone(up.index.Layers), up.plan.commandStamp()
	if commands != up.index.Commands {
		due = append(due, up.outline.WithCommands...)
	}
	if isThorough {
		due = append(due, up.outline.Unplugged...)
		if layers, err = up.layerStamps(); err != nil {
			return err
		}
		for key := range up.index.Layers {
			if layers[key] != up.index.Layers[key] {
				due = append(due, up.fromProject(tree, tree.PathsOf(key)...)...)
			}
		}
	}
	tops := up.tops()
	slices.Sort(due)
	var jobs []job
	for _, u := range up.unitsAt(slices.Compact(due)) {
		jobs = append(jobs, job{u, paths.Join(tops[u.name], u.path)})
	}
	if err := up.run(jobs); err != nil || !up.noteStamps(layers, commands) {
		return err
	}
	return up.saveIndex()
}

// tops maps the name of each folder that the plan has to its path in the layout.
func (up *update) tops() map[string]string {
	tree, tops := up.plan.Files.Tree(), map[string]string{}
	folders := tree.ModulesFolders()
	for i, name := range up.fromProject(tree, folders...) {
		tops[name] = folders[i]
	}
	return tops
}

// all visits every unit.
func (up *update) all() error {
	if up.outline != nil && exists(up.path("whole")) {
		up.wasPristine = up.outline.Pristine
	}
	up.spoil()
	up.current = nil
	// The answer is kept, and has to be from before the update takes packages away.
	up.gathering.isSwept()
	tops := up.tops()
	if err := up.arrangeFolders(tops); err != nil {
		return err
	}
	var jobs []job
	for name, top := range tops {
		jobs = append(jobs, job{unit{site: up.site(name)}, top})
	}
	commands := up.plan.commandStamp()
	layers, err := up.layerStamps()
	if err != nil {
		return err
	}
	up.found, up.withLayers = &outline{Pristine: map[string]uint64{}}, maps.Clone(up.index.Layers)
	if err := up.run(jobs); err != nil {
		return err
	}
	slices.Sort(up.found.Skeleton)
	up.outline = up.found
	up.noteStamps(layers, commands)
	if err := errors.Join(up.save(up.path("outline"), up.outline), up.saveIndex()); err != nil {
		return err
	}
	up.current = up.plan
	return up.save(up.path("whole"), &up.plan.stamp)
}

// arrangeFolders leaves the tree with one marked folder for each name, and no other.
func (up *update) arrangeFolders(tops map[string]string) error {
	for _, name := range up.names() {
		_, isWanted := tops[name]
		if isWanted && exists(up.site(name).root) {
			continue
		}
		wasPlaced := up.index.Folders[name].IsPlaced
		if err := errors.Join(up.moveOut(name), up.gatherSites(up.site(name))); err != nil {
			return err
		}
		if err := up.discard(name); err != nil {
			return err
		}
		if wasPlaced && !isWanted {
			// A checkout has removed the rest of the workspace, and would have removed its folder.
			_ = unix.Rmdir(up.placed(name + "/.."))
		}
	}
	for name := range tops {
		if up.index.Folders[name] == nil {
			up.index.Folders[name] = &folder{}
		}
	}
	if err := up.saveIndex(); err != nil {
		return err
	}
	for name := range tops {
		s := up.site(name)
		if err := errors.Join(makeFolders(up.shelf(name), s.listings), s.mark()); err != nil {
			return err
		}
	}
	return nil
}

// run goes on after a package that cannot be read, and returns the first failure.
func (up *update) run(jobs []job) (failure error) {
	ctx, cancel := context.WithCancelCause(up.ctx)
	defer cancel(nil)
	spread(runtime.GOMAXPROCS(0), jobs, func(j job) []job {
		if ctx.Err() != nil {
			return nil
		}
		inner, err := up.visit(j)
		if errors.Is(err, unix.ENOSPC) || errors.Is(err, unix.EDQUOT) {
			cancel(err)
		}
		up.mu.Lock()
		defer up.mu.Unlock()
		if failure == nil {
			failure = err
		}
		return inner
	})
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return failure
}

// visit brings one unit up to date, and returns those inside it if all are to be visited.
func (up *update) visit(j job) (inner []job, err error) {
	if up.found == nil {
		_, err := up.refresh(j)
		return nil, err
	}
	w, stamp := up.skim(j)
	if stamp == 0 || stamp != up.wasPristine[j.shown("")] || !exists(j.real("")) || !exists(j.listingFile()) {
		if w, err = up.refresh(j); err != nil {
			return nil, err
		}
	}
	up.addToOutline(j.unit, w, stamp)
	for _, path := range w.homes {
		inner = append(inner, job{j.inner(path), paths.Join(j.inTree, path)})
	}
	return inner, nil
}

// refresh holds each entry of a unit against the plan. Unless it mends, it passes over a unit that is gone.
func (up *update) refresh(j job) (*wishes, error) {
	l := j.readListing()
	top, _ := lstat(j.real(""))
	if !up.mends && (l == nil || !top.IsDir()) {
		return nil, nil
	}
	if l != nil && !top.IsDir() {
		if _, err := up.gatherFirst(j.unit, &wishes{}); err != nil {
			return nil, err
		}
		l = nil
	}
	w, err := up.survey(j, l)
	if err != nil {
		return nil, err
	}
	if l != nil && !w.isEmpty() {
		if hasChanged, err := up.gatherFirst(j.unit, w); err != nil {
			return nil, err
		} else if hasChanged {
			l = j.readListing()
			if w, err = up.survey(j, l); err != nil {
				return nil, err
			}
		}
	}
	switch {
	case l == nil && !up.mends:
	case l == nil && j.path != "":
		err = up.create(j.unit, w)
	case l == nil:
		err = up.refill(j.unit, w)
	case !w.isEmpty():
		err = up.change(j.unit, l, w)
	}
	return w, err
}

// gatherFirst saves the edits in a unit that is about to change, and in the homes that it is to lose.
func (up *update) gatherFirst(u unit, w *wishes) (hasChanged bool, err error) {
	up.mu.Lock()
	defer up.mu.Unlock()
	if !up.isExposed {
		return false, nil
	}
	var leaving []unit
	for _, r := range w.surplus {
		if r.Role == home {
			leaving = append(leaving, u.inner(r.Path))
		}
	}
	for i := 0; i < len(leaving); i++ {
		if l := leaving[i].readListing(); l != nil {
			for _, path := range l.homes() {
				leaving = append(leaving, leaving[i].inner(path))
			}
		}
		if _, err := up.gathering.unit(leaving[i]); err != nil {
			return false, err
		}
	}
	return up.gathering.unit(u)
}

func (up *update) addToOutline(u unit, w *wishes, stamp uint64) {
	up.mu.Lock()
	defer up.mu.Unlock()
	o := up.found
	if stamp != 0 {
		o.Pristine[u.shown("")] = stamp
	}
	for _, path := range w.skeleton {
		o.Skeleton = append(o.Skeleton, u.shown(path))
	}
	switch w.top.Origin() {
	case layout.Live:
		o.Live = append(o.Live, u.shown(""))
	case layout.Unplugged:
		o.Unplugged = append(o.Unplugged, u.shown(""))
	}
	if slices.ContainsFunc(w.skeleton, isCommandFolder) {
		o.WithCommands = append(o.WithCommands, u.shown(""))
	}
}

// refill starts a workspace's node_modules afresh.
func (up *update) refill(u unit, w *wishes) error {
	if err := errors.Join(nofollow.RemoveAll(u.listings), makeFolders(u.listings)); err != nil {
		return err
	}
	names, err := nofollow.List(u.root)
	for _, name := range names {
		if err == nil && !isMarker(name) {
			err = nofollow.RemoveAll(u.real(name))
		}
	}
	if err != nil {
		return err
	}
	return up.change(u, w.emptyListing(), w)
}
