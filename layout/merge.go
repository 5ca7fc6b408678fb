package layout

import "slices"

// mergeVirtualWorkspaces lets a workspace's real folder stand for its virtual instances wherever
// that is exact. Tools neither compile nor watch what lies under node_modules, so a symlink to the
// sources serves people better than a second directory.
func (g *graph) mergeVirtualWorkspaces() {
	if g.tree.options.ModulesOnly {
		return
	}
	// What the workspace that the tree is planned for imports has the first say on missing peers.
	g.mergeIntoFolders(g.used)
	if !g.mergeIntoFolders(g.instances) {
		return
	}
	g.instances = slices.DeleteFunc(g.instances, func(i *instance) bool { return i.mergedInto != nil })
	for _, inst := range g.instances {
		for i, e := range inst.edges {
			inst.edges[i].target = e.target.merged()
		}
		if inst.host != nil {
			inst.host = inst.host.merged()
		}
	}
	for name, target := range g.fallback {
		g.fallback[name] = target.merged()
	}
}

// mergeIntoFolders reports whether any of the candidates is a portal's or workspace's further instance.
func (g *graph) mergeIntoFolders(candidates []*instance) bool {
	others := map[*source][]*instance{}
	for _, inst := range candidates {
		if inst.source.origin == Live && !inst.rooted && !inst.source.leftToNode {
			others[inst.source] = append(others[inst.source], inst)
		}
	}
	for _, workspace := range g.rooted {
		g.mergeInto(workspace, others[workspace.source])
	}
	return len(others) > 0
}

func (g *graph) mergeInto(workspace *instance, virtuals []*instance) {
	fitting := slices.DeleteFunc(virtuals, func(v *instance) bool {
		trial := merger{graph: g, mayAdd: true}
		defer trial.undo()
		return !trial.merge(workspace, v)
	})
	all := merger{graph: g, mayAdd: true}
	if !slices.ContainsFunc(fitting, func(v *instance) bool { return !all.merge(workspace, v) }) {
		return
	}
	// They disagree on a peer that the workspace lacks. None of them gets to choose it.
	all.undo()
	for _, v := range fitting {
		if one := (merger{graph: g}); !one.merge(workspace, v) {
			one.undo()
		}
	}
}

func (i *instance) merged() *instance {
	for i.mergedInto != nil {
		i = i.mergedInto
	}
	return i
}

// A merger unifies instances, and with them the dependencies in which they differ.
type merger struct {
	graph *graph
	// mayAdd lets an instance gain a peer that nobody had provided to it.
	mayAdd bool
	saved  []savedInstance
}

type savedInstance struct {
	at     *instance
	before instance
}

// merge leaves its work half done if it fails.
func (m *merger) merge(a, b *instance) bool {
	a, b = a.merged(), b.merged()
	if a == b {
		return true
	}
	if a.source != b.source || a.rooted && b.rooted {
		return false
	}
	if a.host != nil || b.host != nil || a.isLeftToNode() != b.isLeftToNode() {
		return false
	}
	if b.rooted {
		a, b = b, a
	}
	m.saved = append(m.saved, savedInstance{a, *a}, savedInstance{b, *b})
	b.mergedInto = a

	var pairs [][2]*instance
	edges := slices.Clone(a.edges)
	for _, e := range a.edges {
		if other := b.wants(e.name, m.graph.fallback); other != nil {
			pairs = append(pairs, [2]*instance{e.target, other})
		}
	}
	added := 0
	for _, e := range b.edges {
		at, declared := a.search(e.name)
		isRootsOwnName := a == m.graph.root && e.target.merged() == a && e.name == a.locator().Name
		switch other := a.wants(e.name, m.graph.fallback); {
		case declared, isRootsOwnName:
			continue
		case other != nil:
			pairs = append(pairs, [2]*instance{other, e.target})
		case !m.mayAdd:
			return false
		}
		edges = slices.Insert(edges, at+added, e)
		added++
	}
	a.edges, a.usesFallback = edges, a.usesFallback || b.usesFallback
	return !slices.ContainsFunc(pairs, func(p [2]*instance) bool { return !m.merge(p[0], p[1]) })
}

func (m *merger) undo() {
	for _, s := range slices.Backward(m.saved) {
		*s.at = s.before
	}
	m.saved = nil
}
