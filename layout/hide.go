package layout

import (
	"path/filepath"
	"slices"
	"strings"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/yarn"
)

func (t *Tree) hideYarnFiles() {
	t.hidden = map[string]bool{}
	for _, name := range slices.Concat(yarn.Generated, []string{"pnpmount"}) {
		t.hidden[paths.Join(t.manifest.Dir(), yarn.Folder+"/"+name)] = true
	}
	for _, path := range slices.Concat(t.manifest.Files(), t.options.Hide) {
		t.hidden[path] = true
	}
	for _, l := range t.manifest.Workspaces() {
		// The real one may be a mount of this very tree.
		t.hidden[paths.Join(t.manifest.Package(l).Location, modulesName)] = true
	}
}

// hideOtherWorkspaces leaves out those that [Options.Workspace] does not keep.
func (t *Tree) hideOtherWorkspaces(kept []*instance) {
	if t.options.Workspace == "" {
		return
	}
	for _, l := range t.manifest.Workspaces() {
		folder := t.manifest.Package(l).Location
		holdsKept := slices.ContainsFunc(kept, func(i *instance) bool {
			return i.source.locator == l || paths.Holds(folder, i.source.path)
		})
		if !holdsKept && paths.Holds(t.top.Location, folder) {
			t.hidden[folder] = true
		}
	}
}

// isLeftToNode reports whether the files in a folder resolve by a real node_modules there, because
// pnpIgnorePatterns exempts them or no package owns them. Yarn leaves such a node_modules alone.
func (t *Tree) isLeftToNode(folder string) bool {
	if folder == t.top.Location || folder == t.workspace.Location {
		return false
	}
	if t.manifest.Owner(folder) != nil || t.isInMount(paths.Join(folder, modulesName)) {
		return false
	}
	return len(packagesOnDisk(folder)) > 0
}

// hideCaches finds the folders that cacheFolder and pnpUnpluggedFolder may have moved.
func (t *Tree) hideCaches() {
	holdsSources := map[string]bool{}
	for _, l := range t.manifest.Workspaces() {
		for dir := t.manifest.Package(l).Location; !holdsSources[dir]; dir = filepath.Dir(dir) {
			holdsSources[dir] = true
		}
	}
	for _, inst := range t.graph.instances {
		s, own := inst.source, inst.source.path
		if s.origin == Unplugged {
			var ok bool
			if own, ok = strings.CutSuffix(s.path, "/"+modulesName+"/"+s.locator.Name); !ok {
				continue
			}
		}
		if s.origin == Live || s.lost != nil || holdsSources[own] || !paths.Holds(t.manifest.Dir(), own) {
			continue
		}
		if cache := filepath.Dir(own); !holdsSources[cache] && filepath.Base(cache) != yarn.Folder {
			own = cache
		}
		t.hidden[own] = true
	}
}

// isInMount reports whether a path among [Options.Hide] is or holds a real path.
func (t *Tree) isInMount(path string) bool {
	return slices.ContainsFunc(t.options.Hide, func(mount string) bool { return paths.Holds(mount, path) })
}

// shownAt returns a real path relative to the folder top, if it can be reached from there.
func (t *Tree) shownAt(top, path string) (string, bool) {
	rel, ok := paths.Below(top, path)
	if !ok || paths.Holds(modulesName, rel) {
		return "", false
	}
	for ; path != top; path = filepath.Dir(path) {
		if t.hidden[path] {
			return "", false
		}
	}
	return rel, true
}

// hides reports whether a path in home's source is kept out of the tree. Its parent is not, or is
// a folder of the plan.
func (t *Tree) hides(home *planNode, rel string) bool {
	first, rest, _ := strings.Cut(rel, "/")
	switch source := home.instance.source; {
	case home == t.root:
		return strings.HasPrefix(first, ".pnp.") || t.hidden[paths.Join(source.path, rel)]
	case source.origin == Live:
		if first == modulesName && !home.instance.isLeftToNode() {
			return true
		}
		return first == yarn.Folder || strings.HasPrefix(first, ".pnp.") || t.hidden[paths.Join(source.path, rel)]
	case source.origin == Unplugged && (t.hidden[paths.Join(source.path, rel)] || t.hidden[paths.Join(source.path, first)]):
		// No manifest of Yarn's leads here, but another may name a folder above the project's.
		return true
	case first == modulesName:
		// A bundled package gives way where PnP resolves its name.
		return home.scope.wants(rest) != nil
	default:
		return source.origin == Unplugged && rel == ".ready"
	}
}

// ReadOnly reports whether the node is the project's .git or lies in it. Git would take the hidden
// files for deleted.
func (n Node) ReadOnly() bool { return n.home == n.tree.root && paths.Holds(".git", n.rel) }

// HoldsHidden reports whether moving the node's real folder would move Yarn's files or a mount.
func (n Node) HoldsHidden() bool {
	dir := n.DiskPath()
	for path := range n.tree.hidden {
		if dir != "" && paths.Holds(dir, path) && filepath.Base(path) != modulesName {
			return true
		}
	}
	return false
}
