package layout

import (
	"slices"
	"strings"

	"pnpmount/pnp"
)

// A graph holds the instances that a tree needs.
type graph struct {
	tree      *Tree
	instances []*instance               // in the order of discovery
	byLocator map[pnp.Locator]*instance // nil for a package that is absent
	fallback  map[string]*instance

	root     *instance
	selected *instance   // of [Options.Workspace], or else the root's own
	rooted   []*instance // sorted by folder
	// user is the workspace that the tree is planned for, if any, and used is what it imports.
	user *instance
	used []*instance

	// The rest is needed only while the graph grows.
	workspaces map[pnp.Locator]bool
	owners     map[folderKey]pnp.Locator
	sources    map[sourceKey]*source
	zips       *zipSearch
	filter     *productionFilter
	expanded   int // how many of the instances have their edges
	// weak dependencies hold only if something else needs their target.
	weak  map[*instance][]pnp.Dependency
	names *nameIndex // made when a package turns out to be missing
	// These are for the warnings.
	missing, lost, uninstalled []string
}

type sourceKey struct {
	locator  pnp.Locator
	location string
}

type folderKey struct {
	location string
	isLink   bool
}

func newGraph(t *Tree) (*graph, error) {
	g := &graph{
		tree:       t,
		byLocator:  make(map[pnp.Locator]*instance, len(t.manifest.Packages())),
		fallback:   map[string]*instance{},
		workspaces: map[pnp.Locator]bool{},
		sources:    make(map[sourceKey]*source, len(t.manifest.Packages())),
		weak:       map[*instance][]pnp.Dependency{},
	}
	g.zips = startZipSearch(t.manifest.Packages())
	defer func() {
		g.zips.stop()
		g.zips = nil
	}()
	for _, l := range t.manifest.Workspaces() {
		g.workspaces[l] = true
	}
	g.findOwners()
	if t.options.Production {
		g.filter = newProductionFilter(g.workspaces)
	}
	shown, err := g.addWorkspaces()
	if err != nil {
		return nil, err
	}
	for _, inst := range g.instances {
		g.attachWeakEdges(inst, g.weak[inst])
	}
	if err := g.assignFolders(shown); err != nil {
		return nil, err
	}
	t.hideOtherWorkspaces(g.rooted)
	g.attachLinks()
	g.findFallback()
	g.mergeVirtualWorkspaces()
	g.dropUnreachable()
	g.markDirect()
	g.warnOfMissingFolders()
	return g, nil
}

// findOwners gives each of the user's folders one locator. Yarn makes one for each package that
// names a portal, but Node loads a path once, and the runtime gives it the last one's dependencies.
func (g *graph) findOwners() {
	g.owners = map[folderKey]pnp.Locator{}
	for _, p := range g.tree.manifest.Packages() {
		key := folderKey{p.Location, p.DiscardFromLookup}
		if p.LinkType == pnp.Soft && !p.Locator.IsVirtual() && !g.workspaces[g.owners[key]] {
			g.owners[key] = p.Locator
		}
	}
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
	if owner, isShared := g.otherOwner(p); isShared {
		g.byLocator[l] = g.intern(owner)
		return g.byLocator[l]
	}
	src := g.sourceOf(p)
	if src == nil {
		return nil
	}
	if src.zipSize < 0 && g.tree.conditions(l) != "" && !g.hasInstalledNamesake(p) {
		g.noteUninstalled(l)
		return nil
	}
	inst := &instance{pkg: p, source: src, usesFallback: g.tree.manifest.UsesFallback(l)}
	g.byLocator[l] = inst
	g.instances = append(g.instances, inst)
	return inst
}

func (g *graph) otherOwner(p *pnp.Package) (pnp.Locator, bool) {
	if p.LinkType != pnp.Soft || g.workspaces[p.Locator] {
		return pnp.Locator{}, false
	}
	owner, ok := g.owners[folderKey{p.Location, p.DiscardFromLookup}]
	return owner, ok && owner != p.Locator
}

// sourceOf returns nil if the package is left out, since its folder is missing.
func (g *graph) sourceOf(p *pnp.Package) *source {
	key := sourceKey{p.Locator.Devirtualize(), pnp.ResolveVirtual(p.Location)}
	src, known := g.sources[key]
	if known {
		return src
	}
	src, err := newSource(g.tree, p, g.zips)
	if err != nil {
		src = g.sourceOfMissing(p)
	}
	g.sources[key] = src
	return src
}

// expandAll gives each instance its edges, and so adds all that they lead to.
func (g *graph) expandAll() error {
	for ; g.expanded < len(g.instances); g.expanded++ {
		if err := g.expand(g.instances[g.expanded]); err != nil {
			return err
		}
	}
	return nil
}

func (g *graph) expand(inst *instance) error {
	if inst.pkg.DiscardFromLookup {
		return nil
	}
	strong, weak, err := g.filter.split(inst)
	if err != nil {
		return err
	}
	if len(weak) > 0 {
		g.weak[inst] = weak
	}
	// Its locator stands for the second instance, which only others can call for.
	isOutOfReach := inst == g.selected && g.tree.options.ModulesOnly
	inst.edges = make([]edge, 0, len(strong))
	for _, d := range strong {
		isSelf := d.Target == inst.locator() && d.Name == d.Target.Name
		if isSelf && isOutOfReach || !g.accepts(inst, d.Name) {
			continue
		}
		if target := g.intern(d.Target); target != nil {
			inst.edges = append(inst.edges, edge{d.Name, target})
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

func (g *graph) attachWeakEdges(inst *instance, weak []pnp.Dependency) {
	for _, d := range weak {
		if target := g.byLocator[d.Target]; target != nil && isPackageName(d.Name) {
			inst.edges = append(inst.edges, edge{d.Name, target})
		}
	}
	slices.SortFunc(inst.edges, func(a, b edge) int { return strings.Compare(a.name, b.name) })
}

func (g *graph) findFallback() {
	for _, d := range g.tree.manifest.Fallback() {
		target := g.byLocator[d.Target]
		if target != nil && !g.isRoot(target) && isPackageName(d.Name) {
			g.fallback[d.Name] = target
		}
	}
}

// isRoot reports whether an instance shows the root's files, which the tree shows anyway.
func (g *graph) isRoot(inst *instance) bool {
	return inst.source == g.root.source && !g.tree.options.ModulesOnly
}

func (g *graph) markDirect() {
	for _, workspace := range g.rooted {
		for _, e := range workspace.edges {
			e.target.direct, e.target.source.direct = true, true
		}
	}
}

func (g *graph) attachLinks() {
	for _, inst := range g.instances {
		if inst.pkg.DiscardFromLookup {
			g.attachWeakEdges(inst, g.attachLink(inst))
		}
	}
}

// attachLink points a link: at the instance that holds its files. If the tree shows none, the link
// gets a folder of its own, and the dependencies that its files would have had are returned.
func (g *graph) attachLink(link *instance) []pnp.Dependency {
	t := g.tree
	link.usesFallback = false
	owner := t.manifest.Owner(link.pkg.Location)
	for _, host := range []*instance{g.holderOfFiles(owner), g.root} {
		if host == nil || host.source.origin == Zipped || host == g.root && t.options.ModulesOnly {
			continue
		}
		if folder, ok := t.shownAt(host.source.fullPath(), link.source.fullPath()); ok {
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

// holderOfFiles returns the instance that a path into a package reaches, if the graph has one.
func (g *graph) holderOfFiles(p *pnp.Package) *instance {
	if p == nil || p.DiscardFromLookup {
		return nil
	}
	for _, workspace := range g.rooted {
		if workspace.source.locator == p.Locator && !g.tree.options.ModulesOnly {
			return workspace
		}
	}
	return g.byLocator[p.Locator]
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
	if name == "" || name == "." || name == ".." {
		return false
	}
	return len(name) <= maxNameBytes && !strings.ContainsAny(name, "/\x00")
}
