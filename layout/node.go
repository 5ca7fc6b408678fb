package layout

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"path"
	"slices"
	"strings"
	"syscall"

	"pnpmount/archive"
	"pnpmount/internal/base/paths"
	"pnpmount/internal/sys/nofollow"
)

// ErrHidden is the miss of a name that may exist in the source, but is kept out of the tree. It
// wraps ENOENT.
var ErrHidden = fmt.Errorf("hidden: %w", syscall.ENOENT)

// An Origin tells where a node comes from.
type Origin uint8

const (
	// Planned nodes are the layout's own: node_modules, scopes, links and .bin.
	Planned Origin = iota
	// Zipped nodes are in Yarn's cache.
	Zipped
	// Unplugged nodes are in a folder that Yarn owns.
	Unplugged
	// Live nodes are a user's sources, shown inside node_modules.
	Live
	// Project nodes are the root's files outside every node_modules.
	Project
)

// A Node is a file, folder or symlink of a [Tree]. A miss is an error that wraps ENOENT or ENOTDIR.
type Node struct {
	tree      *Tree
	planned   *planNode // nil below the plan
	home      *planNode // see planNode.within
	rel       string
	entry     archive.Entry // of a zipped node below the plan
	generated *generated
}

// A generated file is made when it is looked up: a command in .bin, the link for a bundled package,
// or the script before esbuild.
type generated struct {
	link   string
	script string
}

func (t *Tree) at(p *planNode) Node {
	rel, _ := paths.Below(p.within.path, p.path)
	return Node{tree: t, planned: p, home: p.within, rel: rel}
}

// is reports whether the plan has the node, as one of a kind.
func (n Node) is(kind planKind) bool { return n.planned != nil && n.planned.kind == kind }

// Origin tells where the node comes from.
func (n Node) Origin() Origin {
	switch {
	case n.generated != nil, n.is(folderKind), n.is(binKind), n.is(linkKind):
		return Planned
	case n.home == n.tree.root:
		return Project
	}
	return n.home.instance.source.origin
}

// IsStructural reports whether the plan put the node here: it is planned, or a package's folder.
func (n Node) IsStructural() bool {
	return n.generated != nil || n.planned != nil && n.planned.kind != projectKind
}

// IsVolatile reports whether the node can change while the tree stays the same.
func (n Node) IsVolatile() bool {
	return n.generated != nil || n.is(binKind) || n.DiskPath() != ""
}

// A Part places a node in the package, or the workspace's node_modules, that it belongs to.
type Part struct {
	// Key is "name@reference" for a package, the same in all of its virtual instances. For the rest
	// of a workspace's node_modules it is that folder's path in the project, starting with "./".
	// It is "" for the project's own files.
	Key string
	// Path leads from there to the node.
	Path string
	// Twin is empty for a package with one home. Otherwise it tells the homes apart.
	Twin string
}

// Part tells what the node belongs to.
func (n Node) Part() Part {
	part := Part{Key: n.home.key, Path: n.rel}
	if n.home.kind == homeKind && n.home.instance.source.homes > 1 {
		part.Twin = n.home.volume
	}
	return part
}

// DiskPath returns the real file behind the node, or "" if it is planned or zipped.
func (n Node) DiskPath() string {
	if origin := n.Origin(); origin == Planned || origin == Zipped {
		return ""
	}
	if n.rel == esbuildBeside && n.wrapsEsbuild() {
		return n.esbuildOnDisk()
	}
	return paths.Join(n.home.instance.source.path, n.rel)
}

// Lookup returns an entry of a folder. It does not look at the disk: whether a node with a
// [Node.DiskPath] exists is for [Node.Attr] to tell.
func (n Node) Lookup(name string) (Node, error) {
	if n.planned != nil {
		if child := n.planned.children[name]; child != nil {
			return n.tree.at(child), nil
		}
	}
	child := Node{tree: n.tree, home: n.home, rel: paths.Join(n.rel, name)}
	switch {
	case !isFileName(name):
		return Node{}, syscall.ENOENT
	case n.generated != nil, n.is(linkKind):
		return Node{}, syscall.ENOTDIR
	case n.is(binKind):
		if child.generated = n.tree.command(n.planned, name, n.planned.bin.loadOffers()[name]); child.generated == nil {
			return Node{}, syscall.ENOENT
		}
		return child, nil
	case n.home.instance == nil:
		return Node{}, syscall.ENOENT
	case n.tree.hides(n.home, child.rel):
		if link := bundleLink(n.home, child.rel); link != "" {
			child.generated = &generated{link: link}
			return child, nil
		}
		return Node{}, ErrHidden
	case child.rel == esbuildBinary && n.wrapsEsbuild():
		child.generated = &generated{script: n.esbuildScript()}
		return child, nil
	case n.home.instance.source.origin != Zipped:
		return child, nil
	}
	dir, ok, err := n.zipFolder()
	if ok {
		child.entry, ok, err = dir.Lookup(name)
	}
	if ok {
		ok, err = child.isSafe()
	}
	switch {
	case err != nil:
		return Node{}, n.home.instance.source.unreadable(err)
	case !ok:
		return Node{}, syscall.ENOENT
	}
	return child, nil
}

// zipFolder returns the entry behind a folder in a zipped package. A planned one may have none.
func (n Node) zipFolder() (archive.Entry, bool, error) {
	if n.planned == nil {
		return n.entry, n.entry.Mode().IsDir(), nil
	}
	top, err := n.home.instance.source.top()
	if err != nil {
		return top, false, err
	}
	dir, ok, err := top.Lookup(n.rel)
	return dir, ok && dir.Mode().IsDir(), err
}

// isSafe is false for a zipped link that leads out of its package. Yarn does not check them.
func (n Node) isSafe() (bool, error) {
	if n.entry.Mode()&fs.ModeSymlink == 0 {
		return true, nil
	}
	target, err := n.entry.Readlink()
	if errors.Is(err, syscall.ENAMETOOLONG) {
		return false, nil
	}
	return err == nil && staysInside(n.rel, target), err
}

// staysInside judges a link by its text. It allows ".." only at the start, where it climbs real
// folders: after another element it could climb out of whatever that one links to.
func staysInside(link, target string) bool {
	if target == "" || path.IsAbs(target) || strings.Contains(target, "\x00") {
		return false
	}
	room := strings.Count(link, "/")
	for element := range strings.SplitSeq(target, "/") {
		switch element {
		case "", ".":
		case "..":
			if room--; room < 0 {
				return false
			}
		default:
			room = 0
		}
	}
	return true
}

// List returns the names in a folder, sorted.
func (n Node) List() ([]string, error) {
	names, err := n.listContent()
	if err != nil || n.planned == nil {
		return names, err
	}
	for name, child := range n.planned.children {
		if child.kind != projectKind {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return slices.Compact(names), nil
}

func (n Node) listContent() ([]string, error) {
	switch {
	case n.generated != nil, n.is(linkKind):
		return nil, syscall.ENOTDIR
	case n.is(binKind):
		offers := n.planned.bin.loadOffers()
		return slices.DeleteFunc(slices.Sorted(maps.Keys(offers)), func(name string) bool {
			return n.tree.command(n.planned, name, offers[name]) == nil
		}), nil
	case n.home.instance == nil:
		return nil, nil
	case n.home.instance.source.origin == Zipped:
		return n.listZip()
	case n.Origin() == Planned && n.tree.hides(n.home, n.rel):
		return nil, nil
	}
	names, err := nofollow.List(paths.Join(n.home.instance.source.path, n.rel))
	if n.Origin() == Planned && nofollow.IsAbsent(err) {
		return nil, nil
	}
	if n.rel == path.Dir(esbuildBeside) && n.wrapsEsbuild() {
		names = append(names, path.Base(esbuildBeside))
	}
	slices.Sort(names)
	return slices.DeleteFunc(names, func(name string) bool {
		rel := paths.Join(n.rel, name)
		return n.tree.hides(n.home, rel) && bundleLink(n.home, rel) == ""
	}), err
}

func (n Node) listZip() ([]string, error) {
	source := n.home.instance.source
	dir, ok, err := n.zipFolder()
	switch {
	case err != nil:
		return nil, source.unreadable(err)
	case !ok && n.planned == nil:
		return nil, syscall.ENOTDIR
	case !ok:
		return nil, nil
	}
	entries, err := dir.List()
	if err != nil {
		return nil, source.unreadable(err)
	}
	names := make([]string, 0, len(entries))
	inBundle := paths.Holds(modulesName, n.rel)
	for _, e := range entries {
		if inBundle || e.Mode()&fs.ModeSymlink != 0 {
			if _, err := n.Lookup(e.Name()); errors.Is(err, syscall.ENOENT) {
				continue
			}
		}
		names = append(names, e.Name())
	}
	return names, nil
}

// Readlink returns a symlink's target.
func (n Node) Readlink() (string, error) {
	switch {
	case n.generated != nil && n.generated.link != "":
		return n.generated.link, nil
	case n.is(linkKind):
		dir, _ := paths.Split(n.planned.path)
		return relativeLink(dir, n.planned.destination()), nil
	case n.DiskPath() != "":
		return nofollow.Readlink(n.DiskPath())
	case n.Origin() == Zipped && n.planned == nil:
		return n.entry.Readlink()
	}
	return "", syscall.EINVAL
}

// Content is the data of a file that is not on the disk. It outlives its tree.
type Content interface {
	io.ReaderAt
	io.WriterTo
}

// Content returns the data of a zipped or planned file, and nil for any other node.
func (n Node) Content() Content {
	switch {
	case n.generated != nil && n.generated.script != "":
		return script(n.generated.script)
	case n.entry.Zip() != nil && n.entry.Mode().IsRegular():
		return n.entry
	}
	return nil
}

type script string

func (s script) ReadAt(p []byte, off int64) (int, error) {
	return strings.NewReader(string(s)).ReadAt(p, off)
}

func (s script) WriteTo(w io.Writer) (int64, error) { return strings.NewReader(string(s)).WriteTo(w) }
