package layout

import (
	"path"
	"strings"

	"pnpmount/internal/base/paths"
	"pnpmount/pnp"
)

// Owner is the reverse of [Tree.Home]. It returns the package that a path in a node_modules belongs
// to, and the path from that package's folder, which need not exist. It follows the tree's own links.
// The package is nil where the plan has none.
func (t *Tree) Owner(file string) (*pnp.Package, string) {
	node, rest := t.root, file
	for rest != "" && node.kind != linkKind {
		name, after, _ := strings.Cut(rest, "/")
		if node.kind == binKind {
			return t.ownerOfCommand(node, name)
		}
		child := node.children[name]
		if child == nil {
			break
		}
		node, rest = child, after
	}
	switch home := node.within; {
	case node.kind == linkKind && node.instance.livesInModules():
		return t.Owner(paths.Join(node.destination(), rest))
	case node.kind == linkKind:
		return node.instance.pkg, rest
	case home.kind == homeKind:
		rel, _ := paths.Below(home.path, file)
		return home.instance.pkg, rel
	}
	return nil, ""
}

// ownerOfCommand is nil for a command that is a script of the tree's own.
func (t *Tree) ownerOfCommand(bin *planNode, name string) (*pnp.Package, string) {
	command, err := t.at(bin).Lookup(name)
	if err != nil {
		return nil, ""
	}
	target, err := command.Readlink()
	if err != nil {
		return nil, ""
	}
	return t.Owner(path.Join(bin.path, target))
}
