package overlay

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/sys/nofollow"
)

// A Change is something that was written into node_modules.
type Change struct {
	// Kind is "added", "modified" or "deleted". It is "unused" where the tree shows it no more,
	// as after an upgrade of its package, and "kept" for a copy of what a write has taken away.
	Kind string `json:"kind"`
	// Package is "name@reference", or "" for what lies in no package.
	Package string `json:"package"`
	// Path is in the tree, or in the package if the tree has no such package. An added folder counts
	// as one change, and ends with a slash.
	Path  string `json:"path"`
	Files int    `json:"files"`
	Bytes int64  `json:"bytes"`
	// Copy is the real path of what was kept, and Source that of the file which it was taken from.
	Copy   string `json:"copy,omitempty"`
	Source string `json:"source,omitempty"`
}

// Changes lists what the layers hold, by path, and then the kept copies, the oldest first.
func (f *FS) Changes() ([]Change, error) {
	changes := []Change{}
	for _, key := range f.Store().Keys() {
		l := changeLister{FS: f, layer: f.Store().Layer(key)}
		if kindOf(key) == packageLayer {
			l.pkg = key
		}
		if homes := f.Tree().PathsOf(key); len(homes) > 0 {
			l.home = homes[0]
		}
		if err := l.walk(""); err != nil {
			return nil, err
		}
		changes = append(changes, l.changes...)
	}
	slices.SortStableFunc(changes, func(a, b Change) int { return strings.Compare(a.Path, b.Path) })
	for _, kept := range f.Store().Kept() {
		change := Change{Kind: "kept", Package: kept.Package, Path: kept.Path, Copy: kept.Copy, Source: kept.Source}
		change.measure(kept.Copy)
		changes = append(changes, change)
	}
	return changes, nil
}

type changeLister struct {
	*FS
	layer, pkg string
	home       string // "" if the tree has none
	changes    []Change
}

func (l *changeLister) walk(dir string) error {
	names, err := nofollow.List(paths.Join(l.layer, dir))
	if err != nil {
		return err
	}
	for _, name := range names {
		rel := paths.Join(dir, name)
		real := paths.Join(l.layer, rel)
		change := Change{Kind: "unused", Package: l.pkg, Path: paths.Join(l.home, rel)}
		if l.home != "" {
			switch e, err := l.Stat(change.Path); {
			case err != nil && e.coversLower:
				change.Kind = "deleted"
			case err != nil && nofollow.IsAbsent(err):
				continue // a whiteout over nothing
			case err != nil:
				return err
			case e.upper != real:
			case e.showsLower:
				if err := l.walk(rel); err != nil {
					return err
				}
				continue
			case e.coversLower:
				change.Kind = "modified"
			default:
				change.Kind = "added"
			}
		}
		if change.Kind != "deleted" {
			change.measure(real)
		}
		l.changes = append(l.changes, change)
	}
	return nil
}

func (c *Change) measure(real string) {
	c.Files, c.Bytes = measure(real)
	if info, err := os.Lstat(real); err == nil && info.IsDir() {
		c.Path += "/"
	}
}

// measure counts the regular files at and below a real path.
func measure(real string) (files int, bytes int64) {
	// A mount may be deleting files meanwhile, and then they do not count.
	_ = filepath.WalkDir(real, func(_ string, d fs.DirEntry, err error) error {
		if err != nil || !d.Type().IsRegular() {
			return nil
		}
		if info, err := d.Info(); err == nil {
			files++
			bytes += info.Size()
		}
		return nil
	})
	return files, bytes
}
