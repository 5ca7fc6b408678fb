package overlay

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/overlay/state"
	"pnpmount/internal/sys/nofollow"
	"pnpmount/internal/yarn"
)

// A sweep is the deletions of a process that has listed a workspace's node_modules. It may be
// `rm -rf`, after which packages are pristine, or an install, which must cost nobody their edits.
// The two look alike until they are done, so what was written is set aside first.
type sweep struct {
	// aside holds each unit that was begun. Its copy is nil if nothing was written there.
	aside map[unit]*state.Kept
	// unfinished holds the zipped and unplugged packages that have lost some files, with their paths.
	unfinished map[unit]string
	// marked holds the paths in twins that were given a mark for a whiteout, in their order.
	marked []string

	// removedWhole holds the paths of the packages, links and other entries of the plan that are gone.
	removedWhole    map[string]bool
	lostPackageJSON map[unit]bool
	lastPath        string
	lastTime        time.Time
}

// A unit is what is set aside as one: a package's layer, or an entry in that of a node_modules.
type unit struct{ key, entry string }

// unitOf reports false for what no install deletes.
func unitOf(t *target) (unit, bool) {
	if kindOf(t.part.Key) == packageLayer {
		return unit{key: t.part.Key}, true
	}
	entry, _, isBelow := strings.Cut(t.part.Path, "/")
	isCache := entry == "" || yarn.IsSpared(entry) && (isBelow || t.IsDir())
	return unit{t.part.Key, entry}, !isCache
}

// beforeRemoval adds a target to the writer's sweep, if the writer may be sweeping.
func (x edit) beforeRemoval(t *target) error {
	u, ok := unitOf(t)
	if !ok || !x.HasListedModules() {
		return nil
	}
	if x.sweep == nil {
		x.sweep = &sweep{aside: map[unit]*state.Kept{}, unfinished: map[unit]string{}, removedWhole: map[string]bool{}, lostPackageJSON: map[unit]bool{}}
	}
	s := x.sweep
	if _, begun := s.aside[u]; !begun {
		kept, err := x.setAside(u, paths.Join(t.top(), u.entry))
		if err != nil {
			return err
		}
		s.aside[u] = kept
	}
	s.lastPath, s.lastTime = t.path, time.Now()
	if t.IsStructural() {
		s.removedWhole[t.path] = true
	}
	switch {
	case t.IsPackage():
		delete(s.unfinished, u)
	case isCopiedOnWrite(t.origin):
		s.unfinished[u] = t.top()
		s.lostPackageJSON[u] = s.lostPackageJSON[u] || t.part.Path == "package.json"
	}
	return nil
}

// realPath returns "" if nothing was written in a unit.
func (x edit) realPath(u unit) string {
	layer := x.store.Probe(u.key)
	if layer == "" {
		return ""
	}
	if _, err := nofollow.Lstat(paths.Join(layer, u.entry)); err != nil {
		return ""
	}
	return paths.Join(layer, u.entry)
}

func (x edit) setAside(u unit, path string) (*state.Kept, error) {
	real := x.realPath(u)
	if real == "" {
		return nil, nil // There is nothing to bring back.
	}
	about := state.Kept{Path: path, Server: os.Getpid()}
	if kindOf(u.key) == packageLayer {
		about.Package = u.key
	}
	// Links take no room, so they do not count against the bound.
	kept, err := x.change.Keep(about, 0, func(copy string) error { return duplicate(real, copy, linkOrCopy) })
	return &kept, err
}

func linkOrCopy(from, to string) error {
	if nofollow.Link(from, to) == nil {
		return nil
	}
	return copyRealFile(from, to)
}

// LastRemoval returns when the writer last deleted something that an install deletes. It is zero if
// there is no sweep under way.
func (w *Writer) LastRemoval() time.Time {
	w.editing.Lock()
	defer w.editing.Unlock()
	if w.sweep == nil {
		return time.Time{}
	}
	return w.sweep.lastTime
}

// HasEmptiedModules reports whether nothing that an install deletes is left of the plan, in any
// node_modules that the writer has listed.
func (w *Writer) HasEmptiedModules() bool {
	w.editing.Lock()
	defer w.editing.Unlock()
	// The marks may have been cleared by now, for the same install.
	isGone := func(path string) bool { return w.removed.has(path) || w.sweep != nil && w.sweep.removedWhole[path] }
	listed := w.modulesListed()
	return len(listed) > 0 && !slices.ContainsFunc(listed, func(path string) bool {
		dir, err := w.locate(path)
		if err != nil || dir.presence != inTree {
			return false
		}
		names, _ := dir.lower.List()
		return slices.ContainsFunc(names, func(name string) bool { return !yarn.IsSpared(name) && !isGone(path+"/"+name) })
	})
}

// UndoSweep is for a writer that has turned out to be an install. It brings back the edits that the
// writer has deleted, and all that anyone has marked as removed. It reports whether there was any.
func (w *Writer) UndoSweep() (changed bool, err error) {
	changed, err = w.endSweep(nil, func(x edit, s *sweep, u unit) error { return x.bringBack(u, s.aside[u]) })
	w.Store().AnnounceInstall()
	return w.Restore() || changed, err
}

// EndSweep is for a writer whose process has ended. If that was cut short, it mends the packages
// that are half gone, and reports true. The edits of the others are discarded, unless the process
// may have been an install: then they stay among the kept copies.
func (w *Writer) EndSweep(mayBeInstall bool) (changed bool, err error) {
	settleMarks := func(x edit, s *sweep) error {
		changed = len(s.marked) > 0
		wasCutShort := s.wasCutShort()
		return x.settleMarks(s, func(u unit) bool { return s.unfinished[u] != "" && !wasCutShort })
	}
	_, err = w.endSweep(settleMarks, func(x edit, s *sweep, u unit) error {
		_, isUnfinished := s.unfinished[u]
		switch kept := s.aside[u]; {
		case isUnfinished && s.wasCutShort():
			changed = true
			return x.bringBack(u, kept)
		case kept == nil:
			return nil
		case mayBeInstall && !isUnfinished:
			return x.change.Confirm(*kept)
		default:
			return x.change.Discard(*kept)
		}
	})
	return changed, err
}

// endSweep calls first, unless that is nil, and then settle for each unit that was set aside or is
// unfinished. It reports whether there was a sweep.
func (w *Writer) endSweep(first func(edit, *sweep) error, settle func(edit, *sweep, unit) error) (bool, error) {
	w.editing.Lock()
	defer w.editing.Unlock()
	s := w.sweep
	if s == nil {
		return false, nil
	}
	w.sweep = nil
	if _, err := nofollow.Lstat(w.Store().Dir()); err != nil {
		return true, nil // It was cleaned away too, and must not come back for this.
	}
	return true, w.editLocked(func(x edit) (failures error) {
		if first != nil {
			failures = first(x, s)
		}
		for u, kept := range s.aside {
			if _, isUnfinished := s.unfinished[u]; kept != nil || isUnfinished {
				failures = errors.Join(failures, settle(x, s, u))
			}
		}
		return failures
	})
}

// wasCutShort tells an interrupted `rm -rf` from a tool that prunes files. That one spares every
// package.json, and leaves more packages thinned out than it could have been in the middle of.
func (s *sweep) wasCutShort() bool {
	stoppedInside := true
	for u, path := range s.unfinished {
		if s.lostPackageJSON[u] {
			return len(s.removedWhole) > 0
		}
		stoppedInside = stoppedInside && paths.Holds(path, s.lastPath)
	}
	return len(s.removedWhole) > 0 && stoppedInside
}

// bringBack makes a unit what it was when the sweep reached it.
func (x edit) bringBack(u unit, kept *state.Kept) error {
	defer x.change.Announce(u.key, true)
	if real := x.realPath(u); real != "" && holdsNewFiles(real) {
		// Someone has written there meanwhile.
		about := state.Kept{Path: u.entry, Package: u.key}
		if _, err := x.change.Keep(about, 0, func(copy string) error { return duplicate(real, copy, linkOrCopy) }); err != nil {
			return err
		}
	}
	if kept == nil {
		return x.change.Drop(u.key)
	}
	layer, err := x.change.Layer(u.key)
	if err == nil {
		err = x.change.Replace(kept.Copy, paths.Join(layer, u.entry))
	}
	if err != nil {
		return errors.Join(err, x.change.Confirm(*kept))
	}
	return x.change.Discard(*kept)
}

// holdsNewFiles looks for files that have no second name in a copy that was set aside.
func holdsNewFiles(real string) (found bool) {
	_ = filepath.WalkDir(real, func(_ string, d fs.DirEntry, err error) error {
		if err != nil || !d.Type().IsRegular() {
			return nil
		}
		if info, err := d.Info(); err == nil {
			st, ok := info.Sys().(*syscall.Stat_t)
			found = found || ok && st.Nlink == 1
		}
		return nil
	})
	return found
}
