package layout

import (
	"crypto/sha256"
	"fmt"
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
// A folder is settled before anything that it holds, so a slot that is added later can never come
// between an instance and what it has already found.
type placer struct {
	tree  *Tree
	graph *graph
	top   *scope // the root's node_modules
	pool  *scope // what encloses the store's homes
	// around maps the project's folders to the scope in which a lookup from them starts.
	around map[string]*scope
	queue  []*scope // of instances that have a home and await their slots
}

func place(t *Tree) {
	g := t.graph
	t.root = &planNode{kind: projectKind, instance: g.root}
	t.root.within = t.root
	t.parts = make(map[string][]string, len(g.sources))
	p := &placer{tree: t, graph: g, around: map[string]*scope{}}

	nothing := &scope{contested: slices.Sorted(maps.Keys(g.fallback)), knowsContests: true}
	p.top = p.workspaceScope(g.root, nothing)
	p.pool = p.top
	if t.options.Isolated {
		p.pool = p.top.inner(p.store(), nil)
	} else {
		p.hoist()
	}
	p.settle(p.top)
	if t.options.Isolated {
		for _, name := range p.top.contests(g.fallback) {
			p.addSlot(p.pool, name, g.fallback[name])
		}
	}
	// The root goes first to the end, so that a copy of its node_modules alone works where it can.
	p.drain()

	workspaces := slices.DeleteFunc(slices.Clone(g.instances), func(i *instance) bool { return !i.rooted || i == g.root })
	slices.SortFunc(workspaces, func(a, b *instance) int { return strings.Compare(a.folder, b.folder) })
	for _, w := range workspaces {
		parent, _ := paths.Split(w.folder)
		p.settle(p.workspaceScope(w, p.scopeAround(parent)))
		p.drain()
	}
	// What nobody depends on, such as a workspace outside the project, is not shown.
	g.instances = slices.DeleteFunc(g.instances, (*instance).needsHome)
	maps.DeleteFunc(g.byLocator, func(_ pnp.Locator, i *instance) bool { return i == nil || i.merged().needsHome() })
}

// hoist gives each name one slot in the root's node_modules.
func (p *placer) hoist() {
	g := p.graph
	// An instance's first slot is its home, which had better bear its own name than an alias.
	offer := func(edges []edge) {
		for _, wantAliases := range []bool{false, true} {
			for _, e := range edges {
				if isAlias := e.name != e.target.locator().Name; isAlias == wantAliases && p.top.slots[e.name] == nil {
					p.addSlot(p.top, e.name, e.target)
				}
			}
		}
	}
	offer(g.root.edges)
	var fallback []edge
	for _, name := range p.top.outer.contested {
		fallback = append(fallback, edge{name, g.fallback[name]})
	}
	if g.root.usesFallback {
		// It has no other folder in which to be put right.
		offer(fallback)
	}
	popular := g.mostUsed()
	if p.tree.standsAlone() {
		offer(slices.DeleteFunc(slices.Clone(popular), func(e edge) bool { return e.target.source.origin != Live }))
	}
	offer(fallback)
	offer(popular)
}

// mostUsed returns each name that is depended on, with the instance that it most often means.
func (g *graph) mostUsed() []edge {
	uses := make(map[edge]int, len(g.instances))
	position := make(map[string]int, len(g.instances))
	var best []edge
	for _, inst := range g.instances {
		for _, e := range inst.edges {
			if e.target != inst {
				uses[e]++
			}
			if at, known := position[e.name]; !known {
				position[e.name] = len(best)
				best = append(best, e)
			} else if best[at] != e && uses[e] > uses[best[at]] {
				best[at] = e
			}
		}
	}
	return best
}

func (p *placer) drain() {
	for len(p.queue) > 0 {
		own := p.queue[0]
		p.queue = p.queue[1:]
		p.settle(own)
	}
}

// settle adds the slots that the owner of a scope lacks.
func (p *placer) settle(own *scope) {
	inst, isolated := own.owner, p.tree.options.Isolated
	// In the store, dependencies stand beside the package, but for one that has its name.
	beside, outer := own, own.outer
	if isolated && !inst.rooted {
		beside, outer = own.outer, own.outer.outer
	}
	need := func(name string, target *instance, always bool) {
		switch {
		case own.slots[name] != nil, beside.slots[name] == target:
		case beside.slots[name] != nil:
			p.addSlot(own, name, target)
		case always || own.find(name) != target:
			p.addSlot(beside, name, target)
		}
	}
	for _, e := range inst.edges {
		need(e.name, e.target, isolated)
	}
	if !inst.usesFallback {
		return
	}
	contested := outer.contests(p.graph.fallback)
	if name := folderName(inst); beside != own && p.graph.fallback[name] != nil {
		contested = append(slices.Clip(contested), name)
	}
	for _, name := range contested {
		if inst.declared(name) == nil {
			need(name, p.graph.fallback[name], false)
		}
	}
}

func (p *placer) addSlot(s *scope, name string, target *instance) {
	dir := s.folder()
	s.slots[name] = target
	if target.needsHome() {
		if !p.tree.options.Isolated && s.depth <= maxNesting {
			p.noteBundles(s)
			p.makeHome(s, name, target)
			return
		}
		p.addToStore(target)
	}
	dir.slot(name, linkKind).instance = target
}

func (p *placer) makeHome(s *scope, name string, inst *instance) {
	home := s.dir.slot(name, homeKind)
	home.within, home.instance, inst.home = home, inst, home
	home.key = inst.source.locator.String()
	home.volume = home.key
	p.tree.parts[home.key] = append(p.tree.parts[home.key], home.path)
	if inst.source.homes++; inst.source.homes > 1 {
		home.volume += "\x00" + home.path
	}
	p.queue = append(p.queue, s.inner(home, inst))
}

// noteBundles learns what else the homes in a package's node_modules would find there.
func (p *placer) noteBundles(s *scope) {
	if s.foreign != nil || s.owner.source.origin == Live {
		return
	}
	s.foreign = s.owner.source.bundles()
	maps.DeleteFunc(s.foreign, func(name string, _ bool) bool { return p.graph.wants(s.owner, name) != nil })
}

func (p *placer) store() *planNode { return p.top.folder().child(storeName, folderKind) }

func (p *placer) addToStore(inst *instance) {
	s := p.pool.inner(p.store().child(storeID(inst), folderKind), inst)
	s.folder()
	s.slots[folderName(inst)] = inst
	p.makeHome(s, folderName(inst), inst)
}

func folderName(inst *instance) string {
	if name := inst.locator().Name; isPackageName(name) {
		return name
	}
	return "package"
}

// storeID names an instance readably, and by its hash uniquely.
func storeID(inst *instance) string {
	const maxReadable = 80
	l := inst.source.locator
	readable := strings.Map(func(r rune) rune {
		if r < 0x80 && (r == '.' || r == '@' || r >= '0' && r <= '9' || r|0x20 >= 'a' && r|0x20 <= 'z') {
			return r
		}
		return '-'
	}, folderName(inst)+"@"+strings.TrimPrefix(l.Reference, "npm:"))
	sum := sha256.Sum256([]byte(inst.locator().Name + "\x00" + inst.locator().Reference))
	return fmt.Sprintf("%.*s-%x", maxReadable, readable, sum[:8])
}

// workspaceScope makes a workspace's node_modules, which it has even if that stays empty.
func (p *placer) workspaceScope(w *instance, outer *scope) *scope {
	folder := p.tree.root
	if w.folder != "" {
		for name := range strings.SplitSeq(w.folder, "/") {
			folder = folder.child(name, projectKind)
		}
	}
	s := &scope{outer: outer, parent: folder, owner: w}
	dir := folder.child(modulesName, folderKind)
	rel, _ := filepath.Rel(p.tree.manifest.Dir(), w.pkg.Location)
	dir.within, dir.key = dir, "./"+filepath.Join(rel, modulesName)
	p.tree.parts[dir.key] = []string{dir.path}
	s.folder()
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
		if foreign := packagesIn(func(rel string) []string { return diskNames(paths.Join(dir, rel)) }); len(foreign) > 0 {
			s = &scope{outer: s, foreign: foreign}
		}
	}
	p.around[folder] = s
	return s
}
