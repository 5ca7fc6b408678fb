package layout

import (
	"path/filepath"
	"strings"
	"sync/atomic"

	"pnpmount/internal/base/paths"
)

const (
	modulesName = "node_modules"
	binName     = ".bin"
	// storeName is not ".store", which Yarn deletes.
	storeName = ".pnpmount"
)

type planKind uint8

const (
	projectKind planKind = iota // a folder of the project that leads to a node_modules
	folderKind                  // a node_modules, an @scope, the store or a holder
	binKind                     // a .bin
	linkKind                    // a slot that leads to a home
	homeKind                    // a package's real directory
)

// A planNode is a path about which the plan has something to say.
type planNode struct {
	kind     planKind
	path     string
	children map[string]*planNode
	// within is the closest node, itself included, from which paths are counted: the root, a
	// workspace's node_modules, or a home.
	within *planNode
	// instance is what a home or the root holds, and what a link leads to.
	instance *instance
	// copy is the home that a link leads to, where the instance has several.
	copy *planNode
	// scope is a home's own node_modules.
	scope *scope
	// key names a workspace's node_modules, or a home's package, for [Part].
	key string
	// volume keeps the IDs of one package's homes apart.
	volume string
	bin    *binFolder
	digest atomic.Uint64 // of a folder's children; zero until it is needed
}

// child returns the node at name, making it if need be.
func (p *planNode) child(name string, kind planKind) *planNode {
	if existing := p.children[name]; existing != nil {
		return existing
	}
	if p.children == nil {
		p.children = map[string]*planNode{}
	}
	c := &planNode{kind: kind, path: paths.Join(p.path, name), within: p.within}
	p.children[name] = c
	return c
}

// slot returns the node for a package's name, which may have a scope.
func (p *planNode) slot(name string, kind planKind) *planNode {
	if scope, rest, ok := strings.Cut(name, "/"); ok {
		return p.child(scope, folderKind).child(rest, kind)
	}
	return p.child(name, kind)
}

// destination returns the real path of what a slot holds.
func (p *planNode) destination() string {
	switch {
	case p.kind == homeKind:
		return p.path
	case p.copy != nil:
		return p.copy.path
	}
	return p.instance.path()
}

// relativeLink returns the target of a link in the folder from. Both paths are the tree's.
func relativeLink(from, to string) string {
	// Rel cannot fail on two absolute paths.
	target, _ := filepath.Rel("/"+from, "/"+to)
	return target
}
