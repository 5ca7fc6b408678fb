package overlay

import (
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/sys/nofollow"
)

// A Change is something that was written into node_modules.
type Change struct {
	// Kind is "added", "modified" or "deleted". It is "unused" where the tree shows it no more,
	// as after an upgrade of its package.
	Kind string `json:"kind"`
	// Package is "name@reference", or "" for what lies in no package.
	Package string `json:"package"`
	// Path is in the tree, or in the package if the tree has no such package. An added folder counts
	// as one change, and ends with a slash.
	Path  string `json:"path"`
	Files int    `json:"files"`
	Bytes int64  `json:"bytes"`
}

// Changes lists what the layers hold, by path.
func (f *FS) Changes() ([]Change, error) {
	changes := []Change{}
	for _, key := range f.store.Keys() {
		l := changeLister{FS: f, layer: f.store.Layer(key)}
		if !strings.HasPrefix(key, "./") {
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
			measure(real, &change)
		}
		l.changes = append(l.changes, change)
	}
	return nil
}

func measure(real string, change *Change) {
	// A mount may be deleting files meanwhile, and then they do not count.
	_ = filepath.WalkDir(real, func(path string, d fs.DirEntry, err error) error {
		if err != nil {
			return nil
		}
		if path == real && d.IsDir() {
			change.Path += "/"
		}
		if info, err := d.Info(); err == nil && d.Type().IsRegular() {
			change.Files++
			change.Bytes += info.Size()
		}
		return nil
	})
}
