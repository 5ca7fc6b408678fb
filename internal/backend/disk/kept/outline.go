package kept

import (
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/sys/nofollow"
	"pnpmount/internal/yarn"
	"pnpmount/layout"
)

// An outline is what a start needs of the last full update, so that it reads few listings and no
// zip. Its paths are from the project.
type outline struct {
	// Skeleton holds what the plan has put into the tree, and each package.json, sorted.
	Skeleton []string
	// These are the units that can change while the plan stays the same.
	Live, Unplugged, WithCommands []string
	// Pristine holds the stamps of the packages that are just what their zips hold.
	Pristine map[string]uint64
}

// unitsAt leaves out the paths that are in none of the tree's folders.
func (t *Tree) unitsAt(shown []string) (units []unit) {
	for _, path := range shown {
		if u, ok := t.unitAt(path); ok {
			units = append(units, u)
		}
	}
	return units
}

func (t *Tree) unitAt(shown string) (unit, bool) {
	if name, rel, ok := t.split(shown); ok {
		return unit{t.site(name), rel}, true
	}
	return unit{}, false
}

// split finds the folder that holds a path from the project.
func (t *Tree) split(shown string) (name, rel string, ok bool) {
	for name = shown; name != ""; name, _ = paths.Split(name) {
		if t.index.Folders[name] != nil {
			rel, _ = paths.Below(name, shown)
			return name, rel, rel == "" || filepath.IsLocal(rel)
		}
	}
	return "", "", false
}

// fromProject turns paths of a layout into paths from the project.
func (t *Tree) fromProject(tree *layout.Tree, inTree ...string) []string {
	shown := make([]string, len(inTree))
	for i, path := range inTree {
		// Rel cannot fail on two absolute paths.
		shown[i], _ = filepath.Rel(tree.Project(), paths.Join(tree.Dir(), path))
	}
	return shown
}

// countMissing counts the parts of the skeleton that are gone, without those inside another.
func (t *Tree) countMissing() (count int) {
	if t.outline == nil {
		return len(t.index.Folders) + 1
	}
	roots, missing := map[string]string{}, map[string]bool{}
	for _, shown := range t.outline.Skeleton {
		name, rel, ok := t.split(shown)
		if !ok {
			continue
		}
		if roots[name] == "" {
			roots[name] = t.site(name).root
		}
		// This is done at every start, and takes a third of the calls that exists would.
		if unix.Lstat(paths.Join(roots[name], rel), &unix.Stat_t{}) == nil {
			continue
		}
		missing[shown] = true
		if parent, _ := paths.Split(shown); !missing[parent] {
			count++
		}
	}
	return count
}

// IsDamaged is a quick look for what an install or `rm -rf` does.
func (t *Tree) IsDamaged() bool {
	return slices.ContainsFunc(t.names(), func(name string) bool { return !t.site(name).isMarked() }) || t.countMissing() > 0
}

// An Install is how far Yarn has got with emptying the tree.
type Install uint8

// Yarn empties one workspace's node_modules after the other.
const (
	NoInstall Install = iota
	Emptying
	Emptied
)

// Install looks at the folders that are in the project.
func (t *Tree) Install() (progress Install) {
	for _, real := range t.Placed() {
		if !(site{root: real}).isEmptiedByInstall() {
			continue
		}
		names, _ := nofollow.List(real)
		if slices.ContainsFunc(names, func(name string) bool { return !yarn.IsSpared(name) }) {
			return Emptying
		}
		progress = Emptied
	}
	return progress
}

func isCommandFolder(path string) bool { return path == ".bin" || strings.HasSuffix(path, "/.bin") }
