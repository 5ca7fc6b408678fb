package doctor

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/base/printable"
	"pnpmount/internal/control"
	"pnpmount/internal/sys/mounts"
	"pnpmount/internal/yarn"
	"pnpmount/layout"
)

// checkEmptied asks a mount in place for the workspaces' dependencies. Only its server knows which
// whole packages were deleted from it: the state folder has no trace of them.
func (p *subject) checkEmptied(c check, tree *layout.Tree) {
	server, found := control.FindInPlace(p.Dir())
	if !found || slices.ContainsFunc(server.Options, leavesPackagesOut) {
		return
	}
	var lacking []string
	for _, l := range p.Workspaces() {
		workspace := p.Package(l)
		modules := filepath.Join(workspace.Location, yarn.Modules)
		if !slices.Contains(server.Mountpoints, modules) {
			continue
		}
		if (mounts.Mount{Path: modules}).Probe(mounts.Patience) != mounts.OK {
			return // The check of mounts tells of it.
		}
		for _, d := range workspace.Dependencies {
			if _, isPlanned := tree.Home(d.Target); isPlanned && d.Target != l && !p.isFound(workspace.Location, d.Name) {
				lacking = append(lacking, d.Name)
			}
		}
	}
	if len(lacking) > 0 {
		const shown = 5
		slices.Sort(lacking)
		c.add(Warning, "the mount in place lacks %s, perhaps after `git clean` or `rm -rf`; run %s to bring back what was deleted",
			printable.Abridge(slices.Compact(lacking), shown), p.Command)
	}
}

func leavesPackagesOut(flag string) bool {
	return flag == "--production" || strings.HasPrefix(flag, "--workspace=")
}

// isFound is Node's lookup of a package from a folder, as far as the project's root.
func (p *subject) isFound(from, name string) bool {
	for dir := range paths.Ancestors(from) {
		entry := filepath.Join(dir, yarn.Modules, name)
		if _, err := os.Lstat(entry); !errors.Is(err, fs.ErrNotExist) {
			// Past a link whose package was deleted, Node would go on to another version.
			_, err = os.Stat(entry)
			return !errors.Is(err, fs.ErrNotExist)
		}
		if dir == p.Dir() {
			break
		}
	}
	return false
}
