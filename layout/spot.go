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

type spotKind uint8

const (
	passageSpot spotKind = iota // a folder of the project that leads to a node_modules
	folderSpot
	binSpot
	linkSpot
	homeSpot
)

// A spot is a path about which the plan has something to say.
type spot struct {
	kind     spotKind
	path     string
	children map[string]*spot
	// within is the closest spot, itself included, from which paths are counted: the root, a
	// workspace's node_modules, or a home.
	within *spot
	// instance is what a home or the root holds, and what a link leads to.
	instance *instance
	// key names a workspace's node_modules, or a home's package, for [Part].
	key string
	// volume keeps the IDs of one package's homes apart.
	volume string
	bin    *binFolder
	digest atomic.Uint64 // of a folder's children; zero until it is needed
}

// child returns the spot at name, making it if need be.
func (s *spot) child(name string, kind spotKind) *spot {
	if existing := s.children[name]; existing != nil {
		return existing
	}
	if s.children == nil {
		s.children = map[string]*spot{}
	}
	c := &spot{kind: kind, path: paths.Join(s.path, name), within: s.within}
	s.children[name] = c
	return c
}

// slot returns the spot for a package's name, which may have a scope.
func (s *spot) slot(name string, kind spotKind) *spot {
	if scope, rest, ok := strings.Cut(name, "/"); ok {
		return s.child(scope, folderSpot).child(rest, kind)
	}
	return s.child(name, kind)
}

// relativeLink returns the target of a link in the folder from. Both paths are the tree's.
func relativeLink(from, to string) string {
	// Rel cannot fail on two absolute paths.
	target, _ := filepath.Rel("/"+from, "/"+to)
	return target
}
