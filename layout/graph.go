package layout

import (
	"fmt"
	"slices"
	"strings"

	"pnpmount/internal/base/paths"
	"pnpmount/pnp"
)

// An instance is a package with one set of dependencies.
type instance struct {
	pkg          *pnp.Package
	source       *source
	edges        []edge // sorted by name
	usesFallback bool

	// A rooted instance is a workspace whose own folder is in the tree.
	rooted bool
	// A link: into another instance's files has no home of its own.
	host *instance
	// folder is a rooted instance's path in the tree, or a link's path in its host.
	folder string

	mergedInto *instance
	home       *planNode
}

// An edge is a name that an instance must find.
type edge struct {
	name   string
	target *instance
}

func (i *instance) locator() pnp.Locator { return i.pkg.Locator }

func (i *instance) needsHome() bool { return i.home == nil && !i.rooted && i.host == nil }

// path returns where the instance's files are in the tree.
func (i *instance) path() string {
	switch {
	case i.rooted:
		return i.folder
	case i.host != nil:
		return paths.Join(i.host.path(), i.folder)
	}
	return i.home.path
}

func (i *instance) search(name string) (int, bool) {
	return slices.BinarySearchFunc(i.edges, name, func(e edge, name string) int { return strings.Compare(e.name, name) })
}

func (i *instance) declared(name string) *instance {
	if at, ok := i.search(name); ok {
		return i.edges[at].target
	}
	return nil
}

// A graph holds the instances that a tree needs.
type graph struct {
	tree      *Tree
	root      *instance
	instances []*instance               // in the order of discovery, the rooted ones first
	byLocator map[pnp.Locator]*instance // nil for a package that is absent
	sources   map[sourceKey]*source
	fallback  map[string]*instance
	// weak dependencies hold only if something else needs their target.
	weak    map[*instance][]pnp.Dependency
	missing []string
}

type sourceKey struct {
	locator  pnp.Locator
	location string
}

func newGraph(t *Tree, root *pnp.Package) (*graph, error) {
	g := &graph{
		tree:      t,
		byLocator: make(map[pnp.Locator]*instance, len(t.manifest.Packages())),
		sources:   make(map[sourceKey]*source, len(t.manifest.Packages())),
		fallback:  map[string]*instance{},
		weak:      map[*instance][]pnp.Dependency{},
	}
	if err := g.addWorkspaces(root); err != nil {
		return nil, err
	}
	filter := newProductionFilter(t)
	if !t.standsAlone() && !t.options.Production {
		for _, d := range t.manifest.Fallback() {
			g.intern(d.Target)
		}
	}
	for next := 0; next < len(g.instances); next++ {
		if err := g.expand(g.instances[next], filter); err != nil {
			return nil, err
		}
	}
	g.attachWeakEdges()
	g.mergeVirtualWorkspaces()
	g.warnOfMissingFolders()
	return g, nil
}

// standsAlone reports whether the tree holds one workspace's needs rather than the project's.
func (t *Tree) standsAlone() bool { return t.options.Workspace != "" || t.options.ModulesOnly }

func (g *graph) addWorkspaces(root *pnp.Package) error {
	t := g.tree
	if g.root = g.intern(root.Locator); g.root == nil || g.root.source.origin == Zipped {
		return fmt.Errorf("the workspace folder %s is missing; run `yarn install`", root.Location)
	}
	g.root.rooted = true
	if t.options.ModulesOnly {
		// The root's folder is out of reach, so whoever depends on it gets a second instance.
		delete(g.byLocator, root.Locator)
	}
	if t.standsAlone() {
		return nil
	}
	taken := map[string]bool{"": true}
	for _, l := range t.manifest.Workspaces() {
		inst := g.intern(l)
		if inst == nil || inst.source.origin != Live {
			continue
		}
		if folder, ok := t.shownAt(g.root.source.path, inst.source.path); ok && !taken[folder] {
			inst.rooted, inst.folder, taken[folder] = true, folder, true
		}
	}
	return nil
}

// intern returns a locator's instance, adding it to the graph. It is nil if the package is absent.
func (g *graph) intern(l pnp.Locator) *instance {
	if inst, known := g.byLocator[l]; known {
		return inst
	}
	g.byLocator[l] = nil
	p := g.tree.manifest.Package(l)
	if p == nil || l == (pnp.Locator{}) {
		return nil
	}
	key := sourceKey{l.Devirtualize(), pnp.ResolveVirtual(p.Location)}
	src, known := g.sources[key]
	if !known {
		var err error
		if src, err = newSource(g.tree, p); err != nil {
			src = nil
			g.noteMissing(p)
		}
		g.sources[key] = src
	}
	if src == nil || src.zipSize < 0 && g.tree.isConditional(l) {
		return nil
	}
	inst := &instance{pkg: p, source: src, usesFallback: g.tree.manifest.UsesFallback(l)}
	g.byLocator[l] = inst
	g.instances = append(g.instances, inst)
	return inst
}

func (g *graph) expand(inst *instance, filter *productionFilter) error {
	if inst.pkg.DiscardFromLookup {
		return nil
	}
	strong, weak, err := filter.split(inst)
	if err != nil {
		return err
	}
	if len(weak) > 0 {
		g.weak[inst] = weak
	}
	inst.edges = make([]edge, 0, len(strong))
	for _, d := range strong {
		// No folder above the root could hold its name.
		if inst == g.root && d.Target == inst.locator() && d.Name == d.Target.Name || !g.accepts(inst, d.Name) {
			continue
		}
		if target := g.intern(d.Target); target != nil {
			inst.edges = append(inst.edges, edge{d.Name, target})
			target.source.direct = target.source.direct || inst.rooted
		}
	}
	return nil
}

func (g *graph) accepts(inst *instance, name string) bool {
	if !isPackageName(name) {
		g.tree.warn("%s depends on %q, which cannot be a folder in node_modules; it is left out", inst.locator(), name)
		return false
	}
	return true
}

func (g *graph) attachWeakEdges() {
	for _, inst := range g.instances {
		weak := g.weak[inst]
		if inst.pkg.DiscardFromLookup {
			weak = g.attachLink(inst)
		}
		for _, d := range weak {
			if target := g.byLocator[d.Target]; target != nil && isPackageName(d.Name) {
				inst.edges = append(inst.edges, edge{d.Name, target})
			}
		}
		slices.SortFunc(inst.edges, func(a, b edge) int { return strings.Compare(a.name, b.name) })
	}
	for _, d := range g.tree.manifest.Fallback() {
		if target := g.byLocator[d.Target]; target != nil && target != g.root && isPackageName(d.Name) {
			g.fallback[d.Name] = target
		}
	}
}

// attachLink points a link: at the instance that holds its files. If the tree shows none, the link
// gets a folder of its own, and the dependencies that its files would have had are returned.
func (g *graph) attachLink(link *instance) []pnp.Dependency {
	t := g.tree
	link.usesFallback = false
	hosts := []*instance{g.root}
	owner := t.manifest.Owner(link.pkg.Location)
	if owner != nil && !owner.DiscardFromLookup && g.byLocator[owner.Locator] != nil {
		hosts = []*instance{g.byLocator[owner.Locator], g.root}
	}
	for _, host := range hosts {
		if host == g.root && t.options.ModulesOnly {
			continue
		}
		if folder, ok := t.shownAt(host.source.fullPath(), link.source.fullPath()); ok && host.source.origin != Zipped {
			link.host, link.folder = host, folder
			return nil
		}
	}
	if owner == nil {
		return nil
	}
	link.usesFallback = t.manifest.UsesFallback(owner.Locator)
	return owner.Dependencies
}

func (s *source) fullPath() string { return paths.Join(s.path, s.inner) }

// wants returns the instance that PnP gives inst for a name, if any.
func (g *graph) wants(inst *instance, name string) *instance {
	if target := inst.declared(name); target != nil || !inst.usesFallback {
		return target
	}
	return g.fallback[name]
}

// isPackageName accepts what can safely be a folder, or a scope and a folder, in node_modules.
func isPackageName(name string) bool {
	if strings.HasPrefix(name, "@") {
		scope, rest, _ := strings.Cut(name, "/")
		return isFileName(scope) && isFileName(rest) && rest != modulesName
	}
	// Names with a dot first are the tools' and the layout's own.
	return isFileName(name) && name[0] != '.' && name != modulesName
}

func isFileName(name string) bool {
	const maxNameBytes = 255
	return name != "" && name != "." && name != ".." && len(name) <= maxNameBytes && !strings.ContainsAny(name, "/\x00")
}
