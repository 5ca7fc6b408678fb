package export

import (
	"context"
	"errors"
	"path"
	"slices"
	"strings"
	"syscall"
	"time"

	"pnpmount/internal/base/fileattr"
	"pnpmount/internal/base/paths"
	"pnpmount/internal/overlay"
)

// An item is an entry as it is exported.
type item struct {
	*overlay.Entry
	name string // from the export's top
	link string
	perm uint32
	// mtime is zero where it has to follow from the content: the file is on a disk, but its date
	// must not matter.
	mtime time.Time
}

// A walker gives the items in order, each folder before what it holds.
type walker struct {
	*Job
	ctx   context.Context
	top   string
	rules []ignoreRule
	// passages are the workspaces' folders and those above them, which no rule can drop.
	passages map[string]bool
	// pending folders are given only if something in them is.
	pending []*item
	visit   func(*item) error
}

func (j *Job) walk(ctx context.Context, visit func(*item) error) error {
	w := &walker{Job: j, ctx: ctx, visit: visit, passages: map[string]bool{}}
	if j.ModulesOnly {
		w.top = "node_modules"
	} else {
		var err error
		if w.rules, err = readIgnoreRules(j.Files.Tree()); err != nil {
			return err
		}
	}
	for _, folder := range j.Files.Tree().ModulesFolders() {
		for folder != "" {
			folder, _ = paths.Split(folder)
			w.passages[folder] = true
		}
	}
	top, err := j.Files.Stat(w.top)
	if err != nil {
		return err
	}
	return w.folder(&top)
}

func (w *walker) folder(dir *overlay.Entry) error {
	names, err := w.Files.List(dir)
	if err != nil {
		return err
	}
	for _, name := range names {
		if err := context.Cause(w.ctx); err != nil {
			return err
		}
		e, err := w.Files.Lookup(dir, name)
		if errors.Is(err, syscall.ENOENT) {
			continue
		}
		if err == nil && !w.leavesOut(dir, &e, name) {
			err = w.entry(&e)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (w *walker) leavesOut(dir, e *overlay.Entry, name string) bool {
	switch {
	case !e.IsDir() && !e.IsRegular() && !e.IsSymlink():
		return true
	case e.InProject() || e.IsSource():
		return name == ".git" || dir.Path() == "" && slices.Contains(ignoreFiles, name)
	}
	// Prisma's dot-folder is no cache: it holds the generated client, which programs load.
	isCache := e.IsWritten() && e.IsDir() && name[0] == '.' && name != ".prisma" && name != ".bin" && path.Base(dir.Path()) == "node_modules"
	if isCache {
		w.Caches = append(w.Caches, e.Path())
	}
	return isCache
}

func (w *walker) entry(e *overlay.Entry) (err error) {
	it := w.dress(e)
	// A node_modules that was made only for a cache goes with it.
	isOptional := e.IsWritten() && e.IsDir() && path.Base(e.Path()) == "node_modules"
	if e.InProject() {
		var mayHoldExceptions bool
		isOptional, mayHoldExceptions, err = isIgnored(w.rules, e.Path())
		if err != nil || isOptional && !w.passages[e.Path()] && (!mayHoldExceptions || !e.IsDir()) {
			return err
		}
	}
	if e.IsSymlink() {
		if it.link, err = e.Readlink(); err != nil || w.wouldDangle(it) {
			return err
		}
	}
	if e.IsWritten() && !e.IsDir() {
		w.Written++
	}
	if w.pending = append(w.pending, it); !isOptional {
		for _, due := range w.pending {
			if err := w.visit(due); err != nil {
				return err
			}
		}
		w.pending = w.pending[:0]
	}
	if e.IsDir() {
		err = w.folder(e)
		w.pending = slices.DeleteFunc(w.pending, func(p *item) bool { return p == it })
	}
	return err
}

// wouldDangle reports whether one of the layout's links leads to a project file that is ignored.
func (w *walker) wouldDangle(it *item) bool {
	target := path.Join(path.Dir(it.Path()), it.link)
	if len(w.rules) == 0 || !it.IsStructural() || w.passages[target] || target == "." || strings.Contains("/"+target, "/node_modules/") {
		return false
	}
	ignored, _, _ := isIgnored(w.rules, target)
	return ignored
}

// dress gives an entry in node_modules attributes that are the same on every machine.
func (w *walker) dress(e *overlay.Entry) *item {
	name, _ := paths.Below(w.top, e.Path())
	it := &item{Entry: e, name: name, perm: 0o755, mtime: fileattr.Stamp(0)}
	switch {
	case e.InProject():
		if it.perm, it.mtime = e.Mode&0o777, e.Mtime; w.Epoch != nil && e.Mtime.After(*w.Epoch) {
			it.mtime = *w.Epoch
		}
	case e.IsSymlink():
		it.perm = 0o777
	case e.IsRegular():
		if e.Mode&0o100 == 0 {
			it.perm = 0o644
		}
		if it.mtime = (time.Time{}); e.Content() != nil {
			it.mtime = e.Mtime
		}
	}
	return it
}
