package kept

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/base/printable"
	"pnpmount/internal/overlay"
	"pnpmount/internal/overlay/state"
	"pnpmount/internal/sys/nofollow"
	"pnpmount/internal/sys/watch"
	"pnpmount/internal/yarn"
)

// A Manner says how sure it is that programs have finished what they were doing to the tree.
type Manner uint8

const (
	// Final takes the tree as it is.
	Final Manner = iota
	// Wary leaves for later what may be the first half of a deletion, or the work of an installer
	// that has yet to show itself.
	Wary
)

// A gathering is one look at the tree.
type gathering struct {
	*Tree
	ctx    context.Context
	manner Manner
	// isSwept reports whether several packages or links have gone whole. A package that lacks files
	// is then taken for one at which `rm -rf` was stopped.
	isSwept func() bool
	// changed holds the keys of the layers that it has written to.
	changed []string
}

func (t *Tree) newGathering(ctx context.Context, manner Manner) *gathering {
	return &gathering{Tree: t, ctx: ctx, manner: manner, isSwept: sync.OnceValue(func() bool { return t.countMissing() > 1 })}
}

// GatherAll takes every edit into the layers.
func (t *Tree) GatherAll(ctx context.Context) error {
	return t.gatherAll(ctx, func(*Survey) bool { return true })
}

// GatherUnseen is GatherAll for a process that nobody waits for. It writes nothing while someone may be
// deleting the parked tree, which a new file would make fail, and leaves the work to the next process.
func (t *Tree) GatherUnseen(ctx context.Context) error {
	start, before := time.Now(), t.stampOwnFolders()
	return t.gatherAll(ctx, func(s *Survey) bool {
		return len(s.suspects) == 0 || s.lastChange.Before(start) && t.stampOwnFolders() == before
	})
}

func (t *Tree) stampOwnFolders() uint64 {
	folders := []string{t.store.Dir(), t.path("trees")}
	for _, name := range t.names() {
		folders = append(folders, t.shelf(name), t.site(name).listings)
	}
	numbers := []int64{int64(t.countMissing())}
	for _, folder := range folders {
		numbers = append(numbers, watch.ChangeTime(folder).UnixNano())
	}
	return hashNumbers(numbers...)
}

func (t *Tree) gatherAll(ctx context.Context, mayGoOn func(*Survey) bool) error {
	if !t.isExposed || t.isLost() {
		return nil
	}
	survey := t.NewSurvey()
	if err := survey.Run(ctx, true); err != nil || !mayGoOn(survey) {
		return err
	}
	err := t.Gather(ctx, survey, Final)
	if err == nil && len(survey.suspects) > 0 {
		t.forgetRemovals()
		err = t.saveIndex()
	}
	if err == nil && len(t.Placed()) == 0 {
		t.isExposed = false
		_ = nofollow.Unlink(t.path("exposed"))
	}
	return err
}

func (t *Tree) forgetRemovals() {
	clear(t.index.Removed)
	for _, f := range t.index.Folders {
		f.WasWiped = false
	}
}

func (t *Tree) gatherSites(sites ...site) error {
	survey := &Survey{sites: sites}
	_ = survey.Run(context.Background(), true)
	return t.Gather(context.Background(), survey, Final)
}

// Gather takes the edits that a survey has found. It goes on after a failure, and returns the first.
func (t *Tree) Gather(ctx context.Context, survey *Survey, manner Manner) error {
	units := slices.DeleteFunc(survey.suspects, func(u unit) bool { return u.site != t.site(u.name) })
	return t.newGathering(ctx, manner).units(units)
}

// GatherLive looks only at the live directories.
func (t *Tree) GatherLive(ctx context.Context, manner Manner) error {
	if t.outline == nil {
		return nil
	}
	return t.newGathering(ctx, manner).units(t.unitsAt(t.outline.Live))
}

func (g *gathering) units(units []unit) (failure error) {
	if !g.isExposed || len(units) == 0 || g.Installer() != "" || g.isLost() {
		return nil
	}
	for _, u := range units {
		if _, err := g.unit(u); failure == nil {
			failure = err
		}
	}
	return failure
}

// unit reports whether it has changed the unit's listing.
func (g *gathering) unit(u unit) (hasChanged bool, err error) {
	l := u.readListing()
	// A folder whose workspace has moved is gathered once it is found.
	if l == nil || !exists(filepath.Dir(u.root)) {
		return false, nil
	}
	d, err := compare(g.ctx, u, l)
	if err != nil || d.isEmpty() {
		return false, err
	}
	if g.isUnderWay(u, l, &d) {
		return false, nil
	}
	if g.manner == Wary {
		g.postpone(u, l, &d)
	}
	if d.isEmpty() {
		return false, nil
	}
	err = g.store.Change(func(c *state.Change) error {
		g.store.Probe(l.Key)
		wasCurrent := !l.IsTwin && g.index.Layers[l.Key] == layerStamp(g.store.Layer(l.Key))
		if err := g.expectLayers(l.Key); err != nil {
			return err
		}
		g.changed, g.index.Layers[l.Key] = append(g.changed, l.Key), unknownStamp
		e := unitEdits{gathering: g, unit: u, listing: l, layer: overlay.NewImport(g.store, c, l.Key)}
		defer e.layer.Finish()
		if !d.top.IsDir() {
			return e.takeRemoval(d.top.Mode != 0)
		}
		err := errors.Join(e.take(&d), g.writeListing(u, l))
		if wasCurrent && err == nil {
			// The next start need not compare the unit with its own edits.
			g.index.Layers[l.Key] = layerStamp(g.store.Layer(l.Key))
		}
		return err
	})
	if errors.Is(err, fs.ErrPermission) {
		err = fmt.Errorf("%w; if another user has run pnpmount here, take its files over: sudo chown -R \"$(id -un)\" %s", err, printable.Word(g.store.Dir()))
	}
	if err != nil {
		return true, fmt.Errorf("cannot keep what was written into %s: %w", u.shown(""), err)
	}
	return true, nil
}

// expectLayers notes the layers of which the tree may come to show something, before it does. Otherwise
// it would go on showing that after a kill and a reset.
func (t *Tree) expectLayers(keys ...string) error {
	isNews := false
	for _, key := range keys {
		if t.index.Layers[key] == 0 {
			t.index.Layers[key], isNews = unknownStamp, true
		}
	}
	if !isNews {
		return nil
	}
	return t.saveIndex()
}

// isUnderWay reports whether a home has just been removed or replaced, by who knows whom.
func (g *gathering) isUnderWay(u unit, l *listing, d *difference) bool {
	isReplaced := u.path != "" && d.top.ID.Number != l.Inode && d.top.Ctime.After(g.opened)
	return g.manner == Wary && (!d.top.IsDir() || isReplaced)
}

func (g *gathering) postpone(u unit, l *listing, d *difference) {
	const calm = time.Second
	if d.lastChange.After(g.opened) && time.Since(d.lastChange) < calm {
		d.missing = nil
	}
	// npm's packages arrive long before its state file. Yarn spares the caches here anyway.
	var postponed []string
	d.touched = slices.DeleteFunc(d.touched, func(f finding) bool {
		if slices.ContainsFunc(postponed, func(path string) bool { return paths.Holds(path, f.path) }) {
			return true
		}
		parent, _ := paths.Split(f.path)
		isSlot := parent == "" && u.path == "" || l.byPath[parent] != nil && l.byPath[parent].Role == planned
		if isSlot && f.Ctime.After(g.opened) {
			postponed = append(postponed, f.path)
			return true
		}
		return f.Ctime.After(g.opened) && g.undoesEdit(u, l, &f)
	})
}

// unitEdits carries one unit's difference into its layer and its listing.
type unitEdits struct {
	*gathering
	unit    unit
	listing *listing
	layer   *overlay.Import
	strays  []string
}

// takeRemoval is for a unit whose folder is gone. isReplaced says that a file or link has its name.
func (e *unitEdits) takeRemoval(isReplaced bool) error {
	e.spoil()
	if isReplaced {
		if err := e.layer.Keep(e.unit.real(""), e.unit.shown("")); err != nil {
			return err
		}
	}
	if err := e.resetUnlessInstalling(); err != nil {
		return err
	}
	// The listing stays, for a folder that is made anew under the name.
	e.listing.IsRemoved = true
	for _, r := range e.listing.byPath {
		r.Condition = gone
	}
	return e.writeListing(e.unit, e.listing)
}

func (e *unitEdits) resetUnlessInstalling() error {
	switch {
	case e.index.Folders[e.unit.name].WasWiped, e.index.Removed[e.unit.shown("")] && e.unit.isEmptiedByInstall():
	case e.unit.isEmptiedByInstall():
		return nil
	case e.unit.isMarked() && e.isSwept() && e.store.Layer(e.listing.Key) != "":
		// It may have been an installer that has failed before it could show itself.
		if err := e.layer.Keep(e.store.Layer(e.listing.Key), e.unit.shown("")); err != nil {
			return err
		}
	}
	return e.layer.Reset()
}

func (e *unitEdits) take(d *difference) (failure error) {
	e.listing.Inode, e.listing.IsRemoved = d.top.ID.Number, false
	if err := e.takeDeletions(d); err != nil {
		return err
	}
	e.lookAgainAtTorn(d)
	for _, f := range d.touched {
		if err := e.ctx.Err(); err != nil {
			return err
		}
		// What has gone since is for the next look.
		if err := e.takeEntry(&f); failure == nil && !nofollow.IsAbsent(err) {
			failure = err
		}
	}
	if len(e.strays) > 0 {
		e.Report(strayWarning(e.strays, e.listing.IsLive))
	}
	return failure
}

// lookAgainAtTorn gives a program that is rewriting a file the time to set its dates.
func (e *unitEdits) lookAgainAtTorn(d *difference) {
	const moment = 200 * time.Millisecond
	for i, f := range d.touched {
		if r := e.listing.byPath[f.path]; r == nil || !r.isTorn(&f.Attr) {
			continue
		}
		time.Sleep(moment - time.Since(d.ended))
		if now, err := lstat(e.unit.real(f.path)); err == nil {
			d.touched[i].Attr = now
		}
	}
}

func strayWarning(strays []string, isLive bool) string {
	what := strays[0]
	if len(strays) > 1 {
		what += fmt.Sprintf(" (and %d more)", len(strays)-1)
	}
	const fate = "It is undone at the next run, and `pnpmount changes` lists a copy"
	if isLive {
		return "the edit to " + what + " does not reach its source, since that folder is a copy; make it in the package's own folder. " + fate
	}
	return what + " is part of the layout, so a change to it does not last. " + fate
}

func (e *unitEdits) takeDeletions(d *difference) error {
	if len(d.missing) == 0 {
		return nil
	}
	isDeliberate := e.isDeliberate(d)
	// deleted holds the paths below which nothing is left.
	deleted := map[string]bool{}
	for _, f := range d.touched {
		deleted[f.path] = !f.IsDir()
	}
	for _, r := range d.missing {
		parent, _ := paths.Split(r.Path)
		switch {
		case deleted[parent]:
		case isDeliberate(r) && r.Condition == intact && (r.Role == packaged || r.Role == written):
			if err := e.layer.Delete(r.Path, r.CoversLower); err != nil {
				return err
			}
		default:
			e.spoil()
			r.Condition = gone
			continue
		}
		deleted[r.Path] = true
		delete(e.listing.byPath, r.Path)
	}
	return nil
}

// isDeliberate tells the deletions that are to last from those of an install or a stopped `rm -rf`.
func (e *unitEdits) isDeliberate(d *difference) func(*record) bool {
	if e.unit.path == "" {
		isInstall := e.unit.isEmptiedByInstall() && !e.index.Folders[e.unit.name].WasWiped
		return func(r *record) bool {
			entry, _, isBelow := strings.Cut(r.Path, "/")
			return !isInstall || yarn.IsSpared(entry) && (isBelow || r.isDir())
		}
	}
	isHalfGone := slices.ContainsFunc(d.missing, func(r *record) bool { return r.Path == "package.json" })
	lasts := !isHalfGone && e.unit.isMarked() && !e.isSwept()
	return func(*record) bool { return lasts }
}

func (e *unitEdits) takeEntry(f *finding) error {
	real := e.unit.real(f.path)
	r := e.listing.byPath[f.path]
	switch {
	case r != nil && r.isTorn(&f.Attr):
		e.spoil()
		r.Condition = pending
		return nil
	case r != nil && (r.isDir() && f.IsDir() && r.Role != written || r.holdsSame(real, &f.Attr)):
		if r.Condition == gone {
			r.Condition = intact
		}
		r.note(&f.Attr)
		return nil
	case e.isStray(f.path, r):
		return e.takeStray(f, r)
	}
	imported, err := e.layer.Add(real, f.path, e.Layout)
	if err != nil {
		return err
	}
	taken := &record{Path: f.path, Role: written, CoversLower: imported.WasDeleted || r != nil && r.CoversLower}
	taken.From = writtenStamp(&imported.Attr)
	taken.note(&f.Attr)
	e.listing.byPath[f.path] = taken
	return nil
}

// isStray reports whether the layer would not show an entry, or must not.
func (e *unitEdits) isStray(path string, r *record) bool {
	if r != nil {
		return r.Role == planned || r.Role == source
	}
	parent, _ := paths.Split(path)
	if above := e.listing.byPath[parent]; above != nil && (above.Condition == stray || above.Role == written) {
		return above.Condition == stray
	}
	return e.listing.IsLive && !paths.Holds(yarn.Modules, path)
}

func (e *unitEdits) takeStray(f *finding, r *record) error {
	e.spoil()
	real := e.unit.real(f.path)
	sum, err := checksum(real, &f.Attr)
	if err == nil && !f.IsDir() {
		err = e.layer.Keep(real, e.unit.shown(f.path))
		e.strays = append(e.strays, e.unit.shown(f.path))
	}
	if err != nil {
		return err
	}
	if r == nil {
		r = &record{Path: f.path, Role: source}
		e.listing.byPath[f.path] = r
	}
	r.Condition, r.Sum = stray, sum
	r.note(&f.Attr)
	if time.Since(f.Ctime) < watch.ClockTick {
		// A further write might leave the same dates, so the next look has to read it.
		r.Ctime = 0
	}
	return nil
}

// NoteRemovals remembers the edited packages that someone other than Yarn has removed, so that an
// install which follows does not bring their edits back.
func (t *Tree) NoteRemovals() {
	tree := t.Layout()
	if tree == nil {
		return
	}
	for _, key := range t.store.Keys() {
		for _, u := range t.unitsAt(t.fromProject(tree, tree.PathsOf(key)...)) {
			switch {
			case exists(u.real("")):
				delete(t.index.Removed, u.shown(""))
			case !u.isEmptiedByInstall():
				t.index.Removed[u.shown("")] = true
			}
		}
	}
}
