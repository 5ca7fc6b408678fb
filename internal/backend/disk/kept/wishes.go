package kept

import (
	"bytes"
	"errors"
	"fmt"
	"hash/fnv"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/overlay"
	"pnpmount/internal/sys/nofollow"
	"pnpmount/internal/yarn"
	"pnpmount/internal/yarn/packagejson"
	"pnpmount/layout"
)

// wishes are what a unit needs, to be what the plan says.
type wishes struct {
	top overlay.Entry
	// due is what has to be written, each folder before its entries.
	due []*wish
	// surplus is what has to be deleted, each folder after its entries.
	surplus []*record
	// isOther is set if the listing is another package's, or the package has gained or lost a twin.
	isOther bool
	// homes and skeleton hold what the unit is to have, whether it has that or not.
	homes, skeleton []string
}

type wish struct {
	entry  overlay.Entry
	record record
}

func (w *wishes) isEmpty() bool { return len(w.due) == 0 && len(w.surplus) == 0 && !w.isOther }

func (w *wishes) emptyListing() *listing {
	l := &listing{byPath: map[string]*record{}}
	w.label(l)
	return l
}

func (w *wishes) label(l *listing) {
	l.Key, l.IsTwin, l.IsLive = w.top.Part().Key, w.top.Part().Twin != "", w.top.Origin() == layout.Live
}

// A wishWalk holds the plan's entries against a listing.
type wishWalk struct {
	wishes
	*update
	have      map[string]*record
	isModules bool
	// stays holds the records whose entries are kept, or replaced by a rename.
	stays map[*record]bool
}

// survey takes nil for a unit that has no listing.
func (up *update) survey(j job, l *listing) (*wishes, error) {
	w := &wishWalk{update: up, isModules: j.path == "", stays: map[*record]bool{}}
	var err error
	if w.top, err = up.plan.Files.Stat(j.inTree); err != nil {
		return nil, err
	}
	if l == nil {
		return &w.wishes, w.walk(&w.top, "")
	}
	w.have = l.byPath
	w.isOther = l.Key != w.top.Part().Key || l.IsTwin != (w.top.Part().Twin != "")
	if err := w.walk(&w.top, ""); err != nil {
		return nil, err
	}
	for _, r := range l.byPath {
		isAddedStray := r.Condition == stray && r.From == 0
		if !w.stays[r] && (up.mends || !isAddedStray) {
			w.surplus = append(w.surplus, r)
		}
	}
	slices.SortFunc(w.surplus, func(a, b *record) int { return strings.Compare(b.Path, a.Path) })
	return &w.wishes, nil
}

// skim stamps a package by its zip and by what the plan puts into it, without a walk through its files.
// It also finds its homes and skeleton. The stamp is 0 for a package that can differ in other ways.
func (up *update) skim(j job) (*wishes, uint64) {
	files := up.plan.Files
	w := &wishWalk{update: up}
	var err error
	if w.top, err = files.Stat(j.inTree); err != nil || w.top.Origin() != layout.Zipped || up.withLayers[w.top.Part().Key] != 0 {
		return nil, 0
	}
	// Its stamp has the digest of the whole zip. Whether binaries are made executable depends on the plan.
	manifest, err := files.Lookup(&w.top, "package.json")
	if err != nil || !manifest.IsRegular() || manifest.Size > packagejson.MaxSize {
		return nil, 0
	}
	var text bytes.Buffer
	if _, err := manifest.WriteTo(&text); err != nil || bytes.Contains(text.Bytes(), []byte(`"bin"`)) {
		return nil, 0
	}
	w.add(&manifest, "package.json")
	modules, err := files.Lookup(&w.top, yarn.Modules)
	if err == nil && w.add(&modules, yarn.Modules) && modules.IsDir() {
		err = w.walk(&modules, yarn.Modules)
	}
	if err != nil && !errors.Is(err, unix.ENOENT) {
		return nil, 0
	}
	h := fnv.New64a()
	fmt.Fprint(h, up.plan.release, w.top.Part())
	for _, wish := range w.due {
		fmt.Fprint(h, wish.record.Path, wish.record.Role, wish.record.From)
	}
	return &w.wishes, h.Sum64()
}

func (w *wishWalk) walk(dir *overlay.Entry, rel string) error {
	if err := w.ctx.Err(); err != nil {
		return err
	}
	names, err := w.plan.Files.List(dir)
	if rel != "" && nofollow.IsAbsent(err) {
		return nil // A source is being deleted.
	} else if err != nil {
		return err
	}
	for _, name := range names {
		path := paths.Join(rel, name)
		e, err := w.plan.Files.Lookup(dir, name)
		if errors.Is(err, unix.ENOENT) || err == nil && (!isCopied(&e.Attr) || w.isModules && isMarker(path)) {
			continue
		} else if err != nil {
			return err
		}
		if w.add(&e, path) && e.IsDir() && !e.IsPackage() {
			folder := e
			if err := w.walk(&folder, path); err != nil {
				return err
			}
		}
	}
	return nil
}

// add reports false for an entry that is left away, with all that it holds.
func (w *wishWalk) add(e *overlay.Entry, path string) bool {
	wanted := record{Path: path, Role: roleOf(e), CoversLower: e.CoversLower(), From: entryStamp(e), Mode: e.Mode}
	if wanted.Role == home {
		w.homes = append(w.homes, path)
	}
	// A workspace's command comes and goes with its file.
	parent, _ := paths.Split(path)
	if wanted.Role == home || wanted.Role == planned && !isCommandFolder(parent) || wanted.Role == packaged && path == "package.json" {
		w.skeleton = append(w.skeleton, path)
	}
	had := w.have[path]
	if had != nil {
		w.stays[had] = had.isDir() == e.IsDir() && (had.Role == home) == (wanted.Role == home)
	}
	isSame := had != nil && had.From == wanted.From && had.Role == wanted.Role && !w.isOther
	switch {
	case isSame && had.Condition == intact:
	case isSame && had.Condition != pending && !w.mends:
		w.stays[had] = true
		if had.Condition == gone || had.isDir() != e.IsDir() {
			w.keepBelow(path)
			return false
		}
	default:
		w.due = append(w.due, &wish{*e, wanted})
	}
	return true
}

func (w *wishWalk) keepBelow(folder string) {
	if r := w.have[folder]; r.From != folderStamp {
		return
	}
	for path, r := range w.have {
		if paths.Holds(folder, path) {
			w.stays[r] = true
		}
	}
}

func roleOf(e *overlay.Entry) role {
	switch {
	case e.IsPackage():
		return home
	case e.IsStructural():
		return planned
	case e.IsWritten():
		return written
	case e.IsSource():
		return source
	}
	return packaged
}
