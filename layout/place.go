package layout

import (
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"pnpmount/internal/base/paths"
	"pnpmount/pnp"
)

// maxNesting keeps paths short. A home that would lie deeper goes to the store.
const maxNesting = 16

// A placer gives each instance a home, and the slots that make its lookups come out right.
//
// It takes two steps for each scope. To settle it is to choose its slots, and to fill it is to make
// each slot a home or a link. A scope is settled before anything that it holds, so a slot that is
// added later can never come between an instance and what it has already found.
type placer struct {
	tree    *Tree
	graph   *graph
	options Options
	// stored instances have their homes in the store, since elsewhere they would close a cycle.
	stored map[*instance]bool
	// around maps the project's folders to the scope in which a lookup from them starts.
	around map[string]*scope
	queue  []*scope // of homes that are not settled yet

	// The rest is for the npm layout.
	copies      int  // homes beyond each instance's first
	linksCycles bool // whether a link may end a cycle of dependencies
	isEndless   bool // whether there is one that only a link can end
}

// A region is a node_modules into which packages are hoisted, with all that lies below it. A tree
// has one, and a second for a workspace that must stand alone although the root is there.
type region struct {
	top      *scope
	pool     *scope // what encloses the store's homes
	fallback map[string]*instance
}

func newPlacer(t *Tree) *placer {
	return &placer{tree: t, graph: t.graph, options: t.options, around: map[string]*scope{}}
}

func place(t *Tree) error {
	var err error
	switch {
	case t.options.Isolated:
		err = newPlacer(t).placeAll()
	case t.options.NPM:
		err = placeCopies(t)
	default:
		err = placeWithoutCycles(t)
	}
	if err != nil {
		return err
	}
	g := t.graph
	// What nobody depends on, such as a workspace outside the project, is not shown.
	g.instances = slices.DeleteFunc(g.instances, (*instance).needsHome)
	maps.DeleteFunc(g.byLocator, func(_ pnp.Locator, i *instance) bool { return i == nil || i.merged().needsHome() })
	slices.SortStableFunc(t.modules, func(a, b string) int { return strings.Compare(filepath.Dir("/"+a), filepath.Dir("/"+b)) })
	return nil
}

func (p *placer) placeAll() error {
	t, g := p.tree, p.graph
	t.root = &planNode{kind: projectKind, instance: g.root}
	t.root.within = t.root
	t.modules, t.parts = nil, make(map[string][]string, len(g.sources))
	for _, inst := range g.instances {
		inst.home, inst.source.homes = nil, 0
	}
	workspaces := slices.DeleteFunc(slices.Clone(g.rooted), (*instance).isLeftToNode)
	if g.selected.source == g.root.source || p.options.KeepPaths {
		return p.placeRegion(workspaces, g.instances, g.fallback)
	}

	// Hugo and Metro look only in this workspace's node_modules, so its packages are at home there.
	g.selected.dropSelfEdge()
	members := neededBy(g.selected)
	isMember, fallback := setOf(members), maps.Clone(g.fallback)
	maps.DeleteFunc(fallback, func(_ string, i *instance) bool { return !isMember[i] || i == g.selected })
	if err := p.placeRegion([]*instance{g.selected}, members, fallback); err != nil {
		return err
	}
	above := slices.DeleteFunc(workspaces, func(w *instance) bool { return w == g.selected })
	return p.placeRegion(above, neededBy(above...), g.fallback)
}

// placeRegion takes its workspaces sorted by folder, so that the first holds the others.
func (p *placer) placeRegion(workspaces, members []*instance, fallback map[string]*instance) error {
	r := &region{fallback: fallback}
	nothing := &scope{region: r, contested: slices.Sorted(maps.Keys(fallback)), knowsContests: true}
	r.top = p.workspaceScope(workspaces[0], nothing)
	r.pool = r.top
	if !p.options.Isolated {
		p.hoist(r, members)
	}
	p.settle(r.top)
	scopes := []*scope{r.top}
	for _, w := range workspaces[1:] {
		parent, _ := paths.Split(w.folder)
		own := p.workspaceScope(w, p.scopeAround(parent))
		p.settle(own)
		scopes = append(scopes, own)
	}
	if p.options.Isolated {
		r.pool = r.top.inner(r.store(), nil)
		for _, name := range r.top.contests() {
			r.pool.add(name, fallback[name])
		}
		scopes = append(scopes, r.pool)
	}
	// The workspaces go first: TypeScript cannot name a type whose home is inside another package.
	for _, s := range scopes {
		p.fill(s)
	}
	if err := p.drain(); err != nil {
		return err
	}
	for _, inst := range members {
		// A link: may be all that leads to its host.
		if inst.host != nil && inst.host.needsHome() {
			p.addToStore(r, inst.host)
		}
	}
	return p.drain()
}

func (p *placer) drain() error {
	for len(p.queue) > 0 {
		if err := p.checkCopies(); err != nil {
			return err
		}
		own := p.queue[0]
		p.queue = p.queue[1:]
		if own.owner.isLeftToNode() {
			continue
		}
		p.settle(own)
		p.fill(own.beside())
		p.fill(own)
	}
	return nil
}

// settle adds the slots that the owner of a scope lacks.
func (p *placer) settle(own *scope) {
	if p.options.NPM {
		p.settleCopies(own)
		return
	}
	for _, e := range own.owner.edges {
		if p.options.Isolated || own.find(e.name) != e.target {
			own.provide(e.name, e.target)
		}
	}
	own.provideFallback()
}

// fill makes each new slot of a scope a home or a link.
func (p *placer) fill(s *scope) {
	for _, name := range s.unfilled {
		if target := s.slots[name]; p.options.NPM {
			p.fillWithCopy(s, name, target)
		} else if target.needsHome() && p.canBeHome(s, edge{name, target}) {
			p.makeHome(s, s.dir.slot(name, homeKind), target)
		} else {
			p.link(s, name, target)
		}
	}
	s.unfilled = nil
}

func (p *placer) canBeHome(s *scope, e edge) bool {
	if p.options.Isolated || p.stored[e.target] || s.depth > maxNesting {
		return false
	}
	// Under an alias a package would need a link to itself, to find its own name.
	ownName := e.target.locator().Name
	return e.target.declared(ownName) != e.target || s.find(ownName) == e.target
}

func (p *placer) link(s *scope, name string, target *instance) {
	if target.needsHome() {
		p.addToStore(s.region, target)
	}
	s.dir.slot(name, linkKind).instance = target
}

// makeHome puts an instance's files at a node, from which lookups go on to the scope around.
func (p *placer) makeHome(around *scope, home *planNode, inst *instance) {
	around.noteBundles()
	if inst.home == nil {
		inst.home = home
	} else {
		p.copies++
	}
	home.within, home.instance, home.scope = home, inst, around.inner(home, inst)
	home.key = inst.source.locator.String()
	home.volume = home.key
	p.tree.parts[home.key] = append(p.tree.parts[home.key], home.path)
	if inst.source.homes++; inst.source.homes > 1 {
		home.volume += "\x00" + home.path
	}
	p.queue = append(p.queue, home.scope)
}

// workspaceScope makes a workspace's node_modules, which it has even if that stays empty.
func (p *placer) workspaceScope(w *instance, outer *scope) *scope {
	folder := p.tree.root
	if w.folder != "" {
		for name := range strings.SplitSeq(w.folder, "/") {
			folder = folder.child(name, projectKind)
		}
	}
	s := &scope{region: outer.region, outer: outer, parent: folder, owner: w}
	dir := folder.child(modulesName, folderKind)
	// The key is the workspace's, whichever of its instances the folder serves.
	rel, _ := filepath.Rel(p.tree.manifest.Dir(), pnp.ResolveVirtual(w.pkg.Location))
	dir.within, dir.key = dir, "./"+filepath.Join(rel, modulesName)
	p.tree.parts[dir.key] = []string{dir.path}
	s.makeFolder()
	p.around[w.folder] = s
	p.tree.modules = append(p.tree.modules, dir.path)
	return s
}

// scopeAround returns where a lookup from a folder of the project starts. A folder that is no
// workspace may have a node_modules of its own, which stays.
func (p *placer) scopeAround(folder string) *scope {
	if s := p.around[folder]; s != nil {
		return s
	}
	parent, _ := paths.Split(folder)
	s := p.scopeAround(parent)
	if dir := paths.Join(p.tree.Dir(), folder); !p.tree.hidden[paths.Join(dir, modulesName)] {
		if foreign := packagesOnDisk(dir); len(foreign) > 0 {
			s = &scope{region: s.region, outer: s, foreign: foreign}
		}
	}
	p.around[folder] = s
	return s
}
