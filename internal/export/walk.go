package export

import (
	"context"
	"errors"
	"path"
	"slices"
	"syscall"
	"time"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/export/ignore"
	"pnpmount/internal/overlay"
)

const modulesName = "node_modules"

// A walk decides what an export holds. It runs once.
type walk struct {
	files  *overlay.FS
	epoch  *time.Time
	top    string
	filter *ignore.Filter
	// pending folders are given only if something in them is.
	pending []*item
	visit   func(*item) error
	report  Report
}

func newWalk(files *overlay.FS, options Options) (*walk, error) {
	filter, err := ignore.New(files.Tree(), ignore.Options{ModulesOnly: options.ModulesOnly, Production: options.Production})
	if err != nil {
		return nil, err
	}
	w := &walk{files: files, epoch: options.Epoch, filter: filter}
	if options.ModulesOnly {
		w.top = modulesName
	}
	return w, nil
}

// run is a [walkFunc].
func (w *walk) run(ctx context.Context, visit func(*item) error) error {
	w.visit = visit
	top, err := w.files.Stat(w.top)
	if err != nil {
		return err
	}
	err = w.folder(ctx, &top)
	w.report.Notes = w.filter.Notes()
	return err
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
		if err == nil {
			err = w.entry(ctx, &e)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (w *walk) entry(ctx context.Context, e *overlay.Entry) error {
	verdict, err := w.judge(e)
	if err != nil || verdict == ignore.Drop {
		return err
	}
	it := newItem(e, w.nameOf(e), w.epoch)
	if e.IsSymlink() {
		if it.link, err = e.Readlink(); err != nil {
			return err
		}
	}
	if e.IsWritten() && !e.IsDir() {
		w.report.Written++
	}
	w.pending = append(w.pending, it)
	if verdict == ignore.Keep {
		if err := w.givePending(); err != nil {
			return err
		}
	}
	if e.IsDir() {
		err = w.folder(ctx, e)
		w.pending = slices.DeleteFunc(w.pending, func(p *item) bool { return p == it })
	}
	return err
}

func (w *walk) nameOf(e *overlay.Entry) string {
	name, _ := paths.Below(w.top, e.Path())
	return name
}

func (w *walk) givePending() error {
	for _, it := range w.pending {
		if err := w.visit(it); err != nil {
			return err
		}
	}
	w.pending = w.pending[:0]
	return nil
}

func (w *walk) judge(e *overlay.Entry) (ignore.Verdict, error) {
	switch {
	case !e.IsDir() && !e.IsRegular() && !e.IsSymlink():
		return ignore.Drop, nil
	case e.InProject() || e.IsSource():
		return w.judgeSource(e)
	case e.IsSymlink() && e.IsStructural():
		return w.judgeLink(e)
	case isCache(e):
		w.report.Caches = append(w.report.Caches, e.Path())
		return ignore.Drop, nil
	case e.IsWritten() && e.IsDir() && path.Base(e.Path()) == modulesName:
		// One that was made only for a cache goes with it.
		return ignore.KeepIfFilled, nil
	}
	return ignore.Keep, nil
}

func (w *walk) judgeSource(e *overlay.Entry) (ignore.Verdict, error) {
	if path.Base(e.Path()) == ".git" {
		return ignore.Drop, nil
	}
	verdict, err := w.filter.Judge(e.Path())
	if verdict == ignore.Drop && !e.InProject() {
		w.report.Ignored = append(w.report.Ignored, w.nameOf(e))
	}
	return verdict, err
}

// judgeLink drops a link of the layout's that would dangle.
func (w *walk) judgeLink(e *overlay.Entry) (ignore.Verdict, error) {
	broken, err := w.filter.Breaks(e.Path())
	if broken {
		w.report.Ignored = append(w.report.Ignored, w.nameOf(e))
		return ignore.Drop, err
	}
	return ignore.Keep, err
}

// isCache reports whether the entry is a dot-folder that a tool made in a node_modules.
func isCache(e *overlay.Entry) bool {
	if !e.IsWritten() || !e.IsDir() {
		return false
	}
	dir, name := paths.Split(e.Path())
	// Prisma's holds the generated client, which programs load.
	return path.Base(dir) == modulesName && name[0] == '.' && name != ".prisma" && name != ".bin"
}
