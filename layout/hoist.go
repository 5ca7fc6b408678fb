package layout

import "slices"

// hoist gives each name that the members use one slot in the region's top node_modules.
func (p *placer) hoist(r *region, members []*instance) {
	owner := r.top.owner
	var chosen []edge
	byName := make(map[string]*instance, len(members))
	offer := func(edges []edge) {
		// An instance's first slot is its home, which had better bear its own name than an alias.
		for _, wantAliases := range []bool{false, true} {
			for _, e := range edges {
				if e.isAlias() == wantAliases && byName[e.name] == nil {
					byName[e.name] = e.target
					chosen = append(chosen, e)
				}
			}
		}
	}
	var fallback []edge
	for _, name := range r.top.outer.contested {
		fallback = append(fallback, edge{name, r.fallback[name]})
	}
	// A link from the top to its own folder would make tools find every source twice.
	popular := slices.DeleteFunc(mostUsed(members), func(e edge) bool { return e.target == owner || p.graph.isRoot(e.target) })

	offer(owner.edges)
	if owner.usesFallback {
		// It has no other folder in which to be put right.
		offer(fallback)
	}
	if p.options.isPartial() && !p.options.KeepPaths {
		// The other workspaces are live directories, and had better be where people look for them.
		offer(slices.DeleteFunc(slices.Clone(popular), func(e edge) bool { return e.target.source.origin != Live }))
	}
	offer(fallback)
	if owner == p.graph.root {
		// Otherwise a workspace would need a link to itself, to find its own name.
		offer(p.workspaceNames())
	}
	offer(popular)

	if p.options.NPM {
		chosen = keepWithPeers(chosen, byName, func(name string) bool { return owner.declared(name) != nil || r.fallback[name] != nil })
	}
	for _, e := range chosen {
		r.top.add(e.name, e.target)
	}
}

func (p *placer) workspaceNames() []edge {
	var edges []edge
	for _, w := range p.graph.rooted[1:] {
		if name := w.locator().Name; isPackageName(name) {
			edges = append(edges, edge{name, w})
		}
	}
	return edges
}

// A usage counts the dependents that mean one instance by a name.
type usage struct{ all, workspaces int }

// beats lets a workspace's dependency win a tie: its types and tools expect that version.
func (u usage) beats(other usage) bool {
	if u.all != other.all {
		return u.all > other.all
	}
	return u.workspaces > other.workspaces
}

// mostUsed returns each name that is depended on, with the instance that it most often means.
func mostUsed(dependents []*instance) []edge {
	uses := make(map[edge]usage, len(dependents))
	position := make(map[string]int, len(dependents))
	var best []edge
	for _, inst := range dependents {
		for _, e := range inst.edges {
			use := uses[e]
			if e.target != inst {
				use.all++
				if inst.rooted {
					use.workspaces++
				}
				uses[e] = use
			}
			if at, known := position[e.name]; !known {
				position[e.name] = len(best)
				best = append(best, e)
			} else if best[at] != e && use.beats(uses[best[at]]) {
				best[at] = e
			}
		}
	}
	return best
}
