package layout

import (
	"fmt"
	"maps"
	"path/filepath"
	"slices"

	"pnpmount/internal/base/paths"
	"pnpmount/pnp"
)

// findRoot sets the workspace that was asked for, and the one whose folder is the tree's root.
func (t *Tree) findRoot() (err error) {
	options := t.options
	if t.workspace, err = FindWorkspace(t.manifest, options.Workspace); err != nil {
		return err
	}
	t.top = t.workspace
	keepsTop := options.KeepPaths || options.InPlace && !options.ModulesOnly
	if !keepsTop {
		return nil
	}
	project, err := FindWorkspace(t.manifest, "")
	if err != nil {
		return err
	}
	folder, err := filepath.EvalSymlinks(t.workspace.Location)
	if err != nil {
		return errMissingWorkspace(t.workspace)
	}
	if _, isInside := t.shownAt(project.Location, folder); isInside {
		t.top = project
	} else if options.KeepPaths {
		return fmt.Errorf("%w: %s lies outside the project's folder, so it has no path there; drop --keep-paths", ErrOptions, folder)
	}
	return nil
}

func errMissingWorkspace(p *pnp.Package) error {
	return fmt.Errorf("the workspace folder %s is missing; run `yarn install`", p.Location)
}

// addWorkspaces fills the graph. It returns the instances whose real folders the tree shows, each
// workspace's own instance before its virtual ones.
func (g *graph) addWorkspaces() ([]*instance, error) {
	t := g.tree
	if g.selected = g.intern(t.workspace.Locator); g.selected == nil || g.selected.source.origin == Zipped {
		return nil, errMissingWorkspace(t.workspace)
	}
	if t.options.ModulesOnly {
		// The root's folder is out of reach, so whoever depends on it gets a second instance.
		delete(g.byLocator, t.workspace.Locator)
	}
	if !t.options.isPartial() {
		return g.addProject()
	}
	if err := g.expandAll(); err != nil {
		return nil, err
	}
	shown := []*instance{g.selected}
	if t.options.KeepPaths {
		shown = slices.DeleteFunc(slices.Clone(g.instances), func(i *instance) bool { return !g.isWorkspace(i) })
	}
	return append(g.addEnclosing(shown), shown...), g.expandAll()
}

func (g *graph) addProject() ([]*instance, error) {
	shown := []*instance{g.selected}
	for _, l := range g.tree.manifest.Workspaces() {
		if inst := g.intern(l); inst != nil && inst.source.origin == Live {
			shown = append(shown, inst)
		}
	}
	if !g.tree.options.Production {
		for _, d := range g.tree.manifest.Fallback() {
			g.intern(d.Target)
		}
	}
	return shown, g.expandAll()
}

// addEnclosing adds the workspaces above others. Their files are in the tree, and tools load their
// configuration, which has imports.
func (g *graph) addEnclosing(inner []*instance) []*instance {
	var added []*instance
	for _, l := range g.tree.manifest.Workspaces() {
		folder := g.tree.manifest.Package(l).Location
		encloses := func(i *instance) bool { return i.source.path != folder && paths.Holds(folder, i.source.path) }
		if !paths.Holds(g.tree.top.Location, folder) || !slices.ContainsFunc(inner, encloses) {
			continue
		}
		if inst := g.intern(l); inst != nil {
			added = append(added, inst)
		}
	}
	return added
}

func (g *graph) isWorkspace(inst *instance) bool { return g.workspaces[inst.source.locator] }

// plannedFor returns the workspace whose instances the real folders are to serve, if there is one.
func (g *graph) plannedFor() *instance {
	t := g.tree
	switch {
	case t.options.isPartial():
		return g.selected
	case t.options.For == "":
		return nil
	}
	if w := workspaceAt(t.manifest, t.options.For); w != nil {
		return g.byLocator[w.Locator]
	}
	return nil
}

// assignFolders decides which instance each real folder serves. A workspace with peers has several
// instances and one folder, and tools compile and watch only that.
func (g *graph) assignFolders(shown []*instance) error {
	t := g.tree
	top, err := filepath.EvalSymlinks(t.top.Location)
	if err != nil {
		return errMissingWorkspace(t.top)
	}
	free := map[*source]bool{}
	for _, inst := range shown {
		free[inst.source] = true
	}
	var preferred []*instance
	if g.user = g.plannedFor(); g.user != nil {
		// What it imports comes before what its libraries need only for their own development.
		g.used = reachable([]*instance{g.user}, g.importsOf)
		preferred = slices.Concat(g.used, reachable(g.used, edgesOf))
	}
	taken := map[string]bool{}
	for _, inst := range slices.Concat(preferred, shown) {
		if !free[inst.source] || inst.source.leftToNode && inst.locator().IsVirtual() {
			continue
		}
		delete(free, inst.source)
		if folder, ok := t.shownAt(top, inst.source.path); ok && !taken[folder] {
			inst.rooted, inst.folder, taken[folder] = true, folder, true
			g.rooted = append(g.rooted, inst)
		}
	}
	slices.SortFunc(g.rooted, compareFolders)
	if !taken[""] {
		return errMissingWorkspace(t.top)
	}
	g.root = g.rooted[0]
	g.root.dropSelfEdge()
	return nil
}

// importsOf leaves out the devDependencies of a workspace that serves as a library.
func (g *graph) importsOf(inst *instance) []edge {
	if inst == g.user {
		return inst.edges
	}
	return g.importsAsLibrary(inst)
}

func (g *graph) importsAsLibrary(inst *instance) []edge {
	if !g.isWorkspace(inst) {
		return inst.edges
	}
	manifest, err := inst.source.readManifest()
	if err != nil {
		return inst.edges
	}
	return slices.DeleteFunc(slices.Clone(inst.edges), func(e edge) bool {
		return !inst.inherits(e.name) && isDevelopmentOnly(manifest, e.name)
	})
}

// dropUnreachable removes a workspace's own instance that has lost its folder and that nothing
// depends on, with what only it needed.
func (g *graph) dropUnreachable() {
	if !slices.ContainsFunc(g.rooted, func(i *instance) bool { return i.locator().IsVirtual() }) {
		return
	}
	starts := slices.Clone(g.rooted)
	if !g.tree.options.isPartial() {
		starts = slices.AppendSeq(starts, maps.Values(g.fallback))
	}
	kept := setOf(reachable(starts, edgesOf))
	g.instances = slices.DeleteFunc(g.instances, func(i *instance) bool { return !kept[i] })
	maps.DeleteFunc(g.fallback, func(_ string, i *instance) bool { return !kept[i] })
}

// reachable returns the starts and all that they lead to, the closest first.
func reachable(starts []*instance, follow func(*instance) []edge) []*instance {
	found, seen := slices.Clone(starts), setOf(starts)
	visit := func(inst *instance) {
		if inst != nil && !seen[inst] {
			seen[inst] = true
			found = append(found, inst)
		}
	}
	for next := 0; next < len(found); next++ {
		visit(found[next].host)
		for _, e := range follow(found[next]) {
			visit(e.target)
		}
	}
	return found
}

// neededBy is reachable, without going on through other workspaces' real folders.
func neededBy(starts ...*instance) []*instance {
	isStart := setOf(starts)
	found := reachable(starts, func(inst *instance) []edge {
		if inst.rooted && !isStart[inst] {
			return nil
		}
		return inst.edges
	})
	return slices.DeleteFunc(found, func(inst *instance) bool { return inst.rooted && !isStart[inst] })
}

func edgesOf(inst *instance) []edge { return inst.edges }

func setOf(instances []*instance) map[*instance]bool {
	set := make(map[*instance]bool, len(instances))
	for _, inst := range instances {
		set[inst] = true
	}
	return set
}
