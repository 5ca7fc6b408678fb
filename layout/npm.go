package layout

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// The npm layout makes a home of every slot. Copies bring two duties that links do not have. A
// package and its dependent must find the same copy of a peer, or Node would load two Reacts. And
// packages must be shared as high up as they can be, or copies multiply with each level.

const (
	// maxCopies is the most homes that a tree may have beyond one for each instance.
	maxCopies = 50_000
	// maxCopyNesting is above maxNesting, since the link that a deeper home needs would stop a packager.
	maxCopyNesting = 48
)

// errEndless ends an attempt to do without links.
var errEndless = errors.New("copies cannot express a cycle of dependencies")

// placeCopies tries to do without links first. Failing that, it links as npm does: wherever a package
// would lie inside a copy of itself.
func placeCopies(t *Tree) error {
	if newPlacer(t).placeAll() == nil {
		return nil
	}
	p := newPlacer(t)
	p.linksCycles = true
	return p.placeAll()
}

// checkCopies tells whether it is worth going on.
func (p *placer) checkCopies() error {
	switch {
	case p.isEndless:
		return errEndless
	case p.copies > maxCopies:
		return p.tooManyCopies()
	}
	return nil
}

// keepWithPeers drops the hoisted packages whose peers are not hoisted with them.
func keepWithPeers(chosen []edge, byName map[string]*instance, isNeeded func(name string) bool) []edge {
	for before := -1; before != len(chosen); {
		before = len(chosen)
		chosen = slices.DeleteFunc(chosen, func(e edge) bool {
			lacksPeer := slices.ContainsFunc(e.target.peers(), func(peer edge) bool { return byName[peer.name] != peer.target })
			if !lacksPeer || isNeeded(e.name) || !e.target.livesInModules() {
				return false
			}
			delete(byName, e.name)
			return true
		})
	}
	return chosen
}

// settleCopies is settle for the npm layout.
func (p *placer) settleCopies(own *scope) {
	inst, beside := own.owner, own.beside()
	// A bundled package that gives way must be a copy too, not the link that a lookup would make.
	for _, name := range slices.Sorted(maps.Keys(own.bundles())) {
		if target := own.wants(name); target != nil && target != inst {
			own.add(name, target)
		}
	}
	own.noteBundles()
	own.provideFallback()
	// A new slot can be the peer of a package that had been found further up.
	for before := -1; before != len(beside.slots); {
		before = len(beside.slots)
		for _, e := range inst.edges {
			if own.find(e.name) != e.target || !own.sharesPeers(e) {
				own.provide(e.name, e.target)
			}
		}
	}
	if beside == own && own != own.region.top && !own.hidesFallback() {
		own.share()
	}
}

// hidesFallback reports whether the scope, or one around it, hides a package of the fallback. Each
// home there needs a copy of that package, so sharing would make more copies than it saves.
func (s *scope) hidesFallback() bool {
	fallback := s.region.fallback
	hides := func(name string) bool { return fallback[name] != nil && s.slots[name] != fallback[name] }
	return len(s.outer.contests()) > 0 || slices.ContainsFunc(s.unfilled, hides)
}

// sharesPeers reports whether the package that the owner finds has the owner's copies of its peers.
func (s *scope) sharesPeers(e edge) bool {
	// The owner's own peers were held to this when its dependent was settled.
	if e.target == s.owner || s.owner.inherits(e.name) || !e.target.livesInModules() {
		return true
	}
	theirs := s.provider(e.name)
	return !slices.ContainsFunc(e.target.peers(), func(peer edge) bool {
		isCommon := s.find(peer.name) == peer.target && peer.target.livesInModules()
		return isCommon && s.provider(peer.name) != theirs.provider(peer.name)
	})
}

// share hoists into a scope what the packages in it would otherwise each get a copy of.
func (s *scope) share() {
	// Something here finds these names further up, so a slot would stand in its way.
	inUse := map[string]bool{}
	finds := func(e edge) bool { return s.find(e.name) == e.target }
	isFree := func(name string) bool {
		isTaken := s.slots[name] != nil || s.foreign[name] || inUse[name]
		return !isTaken && s.owner.declared(name) == nil && s.region.fallback[name] == nil
	}
	for next := 0; next < len(s.unfilled); next++ {
		dependent := s.slots[s.unfilled[next]]
		if !dependent.livesInModules() {
			continue
		}
		// The second round is for a package whose peer came after it.
		for _, e := range slices.Concat(dependent.edges, dependent.edges) {
			peers := e.target.peers()
			lacksPeer := slices.ContainsFunc(peers, func(peer edge) bool { return !finds(peer) })
			if !finds(e) && (lacksPeer || !isFree(e.name)) {
				continue
			}
			if !finds(e) {
				s.add(e.name, e.target)
			}
			inUse[e.name] = true
			for _, peer := range peers {
				inUse[peer.name] = true
			}
		}
	}
}

func (p *placer) fillWithCopy(s *scope, name string, target *instance) {
	if !target.livesInModules() || s.depth > maxCopyNesting {
		p.link(s, name, target)
		return
	}
	// One copy inside another may end a cycle of dependencies. If a third is called for, none will.
	enclosing := s.enclosingHomes(name, target)
	if len(enclosing) > 1 {
		p.isEndless = true
	}
	if len(enclosing) == 0 || !p.linksCycles {
		p.makeHome(s, s.dir.slot(name, homeKind), target)
		return
	}
	link := s.dir.slot(name, linkKind)
	link.instance, link.copy = target, enclosing[0]
}

// enclosingHomes returns an instance's homes of a name around the scope, the closest first.
func (s *scope) enclosingHomes(name string, inst *instance) []*planNode {
	var homes []*planNode
	for ; s != nil; s = s.outer {
		if s.owner == inst && !s.isHolder && strings.HasSuffix(s.parent.path, modulesName+"/"+name) {
			homes = append(homes, s.parent)
		}
	}
	return homes
}

func (p *placer) tooManyCopies() error {
	homes := map[string]int{}
	for _, inst := range p.graph.instances {
		if inst.home != nil && inst.source.homes > 1 {
			homes[inst.source.locator.String()] = inst.source.homes
		}
	}
	names := slices.SortedFunc(maps.Keys(homes), func(a, b string) int { return cmp.Or(homes[b]-homes[a], strings.Compare(a, b)) })
	for i, name := range names {
		names[i] = fmt.Sprintf("%s (%d)", name, homes[name])
	}
	return fmt.Errorf("the npm layout would need more than %d copies, most of them of %s; "+
		"have fewer versions of these with `yarn dedupe`, hold less with --workspace or --production, or use --layout hoisted",
		maxCopies, abridge(names))
}
