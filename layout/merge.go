package layout

import "slices"

// mergeVirtualWorkspaces lets a workspace's real folder stand for its virtual instances wherever
// that is exact. Tools neither compile nor watch what lies under node_modules, so a symlink to the
// sources serves people better than a second directory.
func (g *graph) mergeVirtualWorkspaces() {
	virtuals := map[*source][]*instance{}
	for _, inst := range g.instances {
		if inst.source.origin == Live && inst.locator().IsVirtual() {
			virtuals[inst.source] = append(virtuals[inst.source], inst)
		}
	}
	if len(virtuals) == 0 || g.tree.options.ModulesOnly {
		return
	}
	for _, workspace := range g.instances {
		if workspace.rooted {
			g.mergeInto(workspace, virtuals[workspace.source])
		}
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
	if a.source != b.source || a.rooted && b.rooted || a.host != nil || b.host != nil {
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
		if other := m.graph.wants(b, e.name); other != nil {
			pairs = append(pairs, [2]*instance{e.target, other})
		}
	}
	added := 0
	for _, e := range b.edges {
		at, declared := a.search(e.name)
		switch other := m.graph.wants(a, e.name); {
		case declared, a == m.graph.root && e.target.merged() == a && e.name == a.locator().Name:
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
