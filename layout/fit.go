package layout

import (
	"slices"

	"pnpmount/pnp"
)

// A Fit says how well a tree serves the commands of a workspace.
type Fit uint8

const (
	// Fits is for a workspace that would gain nothing from a tree of its own.
	Fits Fit = iota
	// FitsAnother is for one that needs a real folder to serve another instance than it does.
	FitsAnother
	// LeftOut is for one whose real folder gets no node_modules.
	LeftOut
)

// Fit tells whether a workspace needs a tree that is planned for it.
func (t *Tree) Fit(workspace pnp.Locator) Fit {
	g := t.graph
	own := g.byLocator[workspace]
	hasFolder := map[pnp.Locator]bool{}
	for _, inst := range g.rooted {
		hasFolder[inst.source.locator] = true
	}
	switch {
	case !hasFolder[workspace]:
		return LeftOut
	case own == nil:
		return FitsAnother
	case own == g.user:
		return Fits
	case own.source == g.root.source && !t.options.isPartial():
		return g.fitOfRoot()
	}
	own = own.merged()
	imported := reachable([]*instance{own}, func(inst *instance) []edge {
		if inst == own {
			return inst.edges
		}
		return g.importsAsLibrary(inst)
	})
	for _, inst := range imported {
		if hasFolder[inst.source.locator] && !inst.rooted && !inst.source.leftToNode {
			return FitsAnother
		}
		// In any tree, only the closest of a workspace's instances gets its folder.
		delete(hasFolder, inst.source.locator)
	}
	return Fits
}

// fitOfRoot asks that each folder serves its own instance, since the root's commands may concern any.
func (g *graph) fitOfRoot() Fit {
	hasLostFolder := func(inst *instance) bool {
		own := g.byLocator[inst.source.locator]
		return own == nil || !own.merged().rooted
	}
	if slices.ContainsFunc(g.rooted, hasLostFolder) {
		return FitsAnother
	}
	return Fits
}
