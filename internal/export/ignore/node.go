package ignore

import (
	"path"
	"strings"

	"pnpmount/internal/base/paths"
	"pnpmount/layout"
)

const modulesName = "node_modules"

// A node is one of the tree's, with its path there. All that this package lists or examines, it
// reaches through nodes: the tree hides its own mountpoint, which a server must not touch.
type node struct {
	layout.Node
	path string
}

// locate follows no link, and does not tell whether a file on the disk exists.
func locate(tree *layout.Tree, treePath string) (node, bool) {
	n := node{Node: tree.Root()}
	if treePath == "" {
		return n, true
	}
	for name := range strings.SplitSeq(treePath, "/") {
		var ok bool
		if n, ok = n.child(name); !ok {
			return node{}, false
		}
	}
	return n, true
}

func (n node) child(name string) (node, bool) {
	child, err := n.Lookup(name)
	return node{child, paths.Join(n.path, name)}, err == nil
}

// children is empty for a file or a link, and for a folder that cannot be read.
func (n node) children() []node {
	if !n.isDir() {
		return nil
	}
	names, _ := n.List()
	children := make([]node, 0, len(names))
	for _, name := range names {
		if child, ok := n.child(name); ok {
			children = append(children, child)
		}
	}
	return children
}

func (n node) name() string { return path.Base(n.path) }

func (n node) isDir() bool {
	attr, err := n.Attr()
	return err == nil && attr.IsDir()
}

// isSource reports whether the node is a user's own file, which is all that a rule can drop.
func (n node) isSource() bool { return n.Origin() == layout.Project || n.Origin() == layout.Live }

func (n node) isYarns() bool { return n.Origin() == layout.Zipped || n.Origin() == layout.Unplugged }

// isLiveHome reports whether the node is the folder of a user's package inside node_modules.
func (n node) isLiveHome() bool { return n.Origin() == layout.Live && n.Part().Path == "" }

// A route is what it takes to open a path: each link on the way, and last the file or folder.
type route []node

func (r route) end() node { return r[len(r)-1] }

// follow finds the route from a folder to a path. It fails where that is missing, lies outside the
// tree, or belongs to a package of Yarn's.
func follow(tree *layout.Tree, from node, rel string) (route, bool) {
	const maxLinks = 40 // as in Linux
	var links route
	at, rest := from, strings.Split(rel, "/")
	for len(rest) > 0 {
		name := rest[0]
		rest = rest[1:]
		if name == "" || name == "." {
			continue
		}
		next, ok := at.child(name)
		if name == ".." && at.path != "" {
			parent, _ := paths.Split(at.path)
			next, ok = locate(tree, parent)
		}
		// A package of Yarn's may hold a user's in its node_modules, but nothing else of theirs.
		if !ok || next.isYarns() && !next.IsStructural() {
			return nil, false
		}
		attr, err := next.Attr()
		if err != nil {
			return nil, false
		}
		if !attr.IsSymlink() {
			at = next
			continue
		}
		target, err := next.Readlink()
		if err != nil || path.IsAbs(target) || len(links) == maxLinks {
			return nil, false
		}
		links = append(links, next)
		rest = append(strings.Split(target, "/"), rest...)
	}
	return append(links, at), !at.isYarns()
}
