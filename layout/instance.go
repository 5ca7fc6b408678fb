package layout

import (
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
	// direct is set if a rooted instance depends on it.
	direct bool

	// A rooted instance is the one that a workspace's real folder serves.
	rooted bool
	// A link: into another instance's files has no home of its own.
	host *instance
	// folder is a rooted instance's path in the tree, or a link's path in its host.
	folder string

	mergedInto *instance
	home       *planNode // the first, in the npm layout
}

// An edge is a name that an instance must find.
type edge struct {
	name   string
	target *instance
}

func (e edge) isAlias() bool { return e.name != e.target.locator().Name }

func (i *instance) locator() pnp.Locator { return i.pkg.Locator }

// livesInModules reports whether the instance's files are shown in a node_modules.
func (i *instance) livesInModules() bool { return !i.rooted && i.host == nil }

func (i *instance) needsHome() bool { return i.home == nil && i.livesInModules() }

// isLeftToNode reports whether the instance's own node_modules is the real one. A virtual instance
// has another path, for which PnP answers as usual.
func (i *instance) isLeftToNode() bool { return i.source.leftToNode && !i.locator().IsVirtual() }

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

// wants returns the instance that PnP gives for a name, if any.
func (i *instance) wants(name string, fallback map[string]*instance) *instance {
	if target := i.declared(name); target != nil || !i.usesFallback {
		return target
	}
	return fallback[name]
}

// inherits reports whether a name is a peer that the instance gets from its dependent.
func (i *instance) inherits(name string) bool {
	return i.locator().IsVirtual() && slices.Contains(i.pkg.Peers, name)
}

// peers returns the edges that the instance inherits.
func (i *instance) peers() []edge {
	var peers []edge
	for _, name := range i.pkg.Peers {
		if target := i.declared(name); target != nil && i.inherits(name) {
			peers = append(peers, edge{name, target})
		}
	}
	return peers
}

// dropSelfEdge is for a workspace with no node_modules above it that could hold its name.
func (i *instance) dropSelfEdge() {
	i.edges = slices.DeleteFunc(i.edges, func(e edge) bool { return e.target == i && !e.isAlias() })
}

func compareFolders(a, b *instance) int { return strings.Compare(a.folder, b.folder) }
