package export

import (
	"context"
	"errors"
	"path"
	"slices"
	"strings"
	"syscall"
	"time"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/overlay"
)

// A walk decides what an export holds. It runs once.
type walk struct {
	files *overlay.FS
	epoch *time.Time
	top   string
	rules []ignoreRule
	// aboveModules are the workspaces' folders and those above them, which no rule can drop.
	aboveModules map[string]bool
	// pending folders are given only if something in them is.
	pending []*item
	visit   func(*item) error
	report  Report
}

func newWalk(files *overlay.FS, options Options) (*walk, error) {
	w := &walk{files: files, epoch: options.Epoch, aboveModules: map[string]bool{}}
	for _, folder := range files.Tree().ModulesFolders() {
		for folder != "" {
			folder, _ = paths.Split(folder)
			w.aboveModules[folder] = true
		}
	}
	if options.ModulesOnly {
		w.top = "node_modules"
		return w, nil
	}
	var err error
	w.rules, err = readIgnoreRules(files.Tree())
	return w, err
}

// run is a [walkFunc].
func (w *walk) run(ctx context.Context, visit func(*item) error) error {
	w.visit = visit
	top, err := w.files.Stat(w.top)
	if err != nil {
		return err
	}
	return w.folder(ctx, &top)
}

func (w *walk) folder(ctx context.Context, dir *overlay.Entry) error {
	names, err := w.files.List(dir)
	if err != nil {
		return err
	}
	for _, name := range names {
		if err := context.Cause(ctx); err != nil {
			return err
		}
		e, err := w.files.Lookup(dir, name)
		if errors.Is(err, syscall.ENOENT) {
			continue
		}
		if err == nil && !w.leavesOut(dir, &e, name) {
			err = w.entry(ctx, &e)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (w *walk) leavesOut(dir, e *overlay.Entry, name string) bool {
	switch {
	case !e.IsDir() && !e.IsRegular() && !e.IsSymlink():
		return true
	case e.InProject() || e.IsSource():
		return name == ".git" || dir.Path() == "" && slices.Contains(ignoreFiles, name)
	}
	// Prisma's dot-folder is no cache: it holds the generated client, which programs load.
	isCache := e.IsWritten() && e.IsDir() && name[0] == '.' && name != ".prisma" && name != ".bin" && path.Base(dir.Path()) == "node_modules"
	if isCache {
		w.report.Caches = append(w.report.Caches, e.Path())
	}
	return isCache
}

func (w *walk) entry(ctx context.Context, e *overlay.Entry) (err error) {
	name, _ := paths.Below(w.top, e.Path())
	it := newItem(e, name, w.epoch)
	// A node_modules that was made only for a cache goes with it.
	isOptional := e.IsWritten() && e.IsDir() && path.Base(e.Path()) == "node_modules"
	if e.InProject() {
		var mayHoldExceptions bool
		isOptional, mayHoldExceptions, err = isIgnored(w.rules, e.Path())
		if err != nil || isOptional && !w.aboveModules[e.Path()] && (!mayHoldExceptions || !e.IsDir()) {
			return err
		}
	}
	if e.IsSymlink() {
		if it.link, err = e.Readlink(); err != nil || w.wouldDangle(it) {
			return err
		}
	}
	if e.IsWritten() && !e.IsDir() {
		w.report.Written++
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
		err = w.folder(ctx, e)
		w.pending = slices.DeleteFunc(w.pending, func(p *item) bool { return p == it })
	}
	return err
}

// wouldDangle reports whether one of the layout's links leads to a project file that is ignored.
func (w *walk) wouldDangle(it *item) bool {
	target := path.Join(path.Dir(it.Path()), it.link)
	if len(w.rules) == 0 || !it.IsStructural() || w.aboveModules[target] || target == "." || strings.Contains("/"+target, "/node_modules/") {
		return false
	}
	ignored, _, _ := isIgnored(w.rules, target)
	return ignored
}
