// Package ignore applies .dockerignore and its kin to a tree whose files no longer lie where those
// name them.
//
// A source is a user's own file: the project's, or that of a workspace, portal or link: which the
// tree shows inside node_modules. Only sources are dropped, and they are matched by their real
// paths. A source stays out if any of these files names it:
//
//   - the project's, and those of a workspace that is the tree's root. In a package outside such a
//     file's folder, only its rules that start with "**" hold.
//   - for a package inside node_modules, its own.
//
// A rule that would drop the package.json or an entry point of a needed package is passed over:
// it does not hold in that package.
package ignore

import (
	"slices"
	"strings"

	"pnpmount/internal/base/paths"
	"pnpmount/layout"
)

// A Verdict says what becomes of a path.
type Verdict uint8

const (
	// Keep it.
	Keep Verdict = iota
	// Drop it, with all that it holds.
	Drop
	// KeepIfFilled is for an ignored folder in which something may be kept.
	KeepIfFilled
)

// Options repeat those that the tree was planned with.
type Options struct {
	ModulesOnly bool
	Production  bool
}

// A Filter judges the paths of one tree. It is not safe for concurrent use.
type Filter struct {
	tree    *layout.Tree
	options Options
	scopes  []*scope
	// The keys of these three are paths in the tree.
	packages map[string]*userPackage
	// alwaysKept holds the Dockerfile, and the links that lead to it.
	alwaysKept map[string]bool
	// open folders are entered even if they are ignored.
	open  map[string]bool
	notes []string
}

// New reads the ignore files, and finds the rules that must be passed over.
func New(tree *layout.Tree, options Options) (*Filter, error) {
	scopes, err := readScopes(tree)
	if err != nil {
		return nil, err
	}
	f := newFilter(tree, options, scopes)
	wanted, err := f.addWorkspaces()
	if err != nil {
		return nil, err
	}
	f.keepRoot()
	return f, f.keepDependencies(wanted)
}

func newFilter(tree *layout.Tree, options Options, scopes []*scope) *Filter {
	return &Filter{
		tree: tree, options: options, scopes: scopes,
		packages: map[string]*userPackage{}, alwaysKept: map[string]bool{}, open: map[string]bool{},
	}
}

// keepRoot keeps the root's entry points and its Dockerfile.
func (f *Filter) keepRoot() {
	if f.options.ModulesOnly {
		return
	}
	root := f.packages[""]
	f.keepEntryPoints(root)
	for _, name := range dockerfiles {
		toFile, ok := follow(f.tree, root.node, name)
		if !ok || toFile.end().isDir() {
			continue
		}
		for _, n := range toFile {
			f.alwaysKept[n.path] = true
			f.openFoldersTo(n.path)
		}
	}
}

func (f *Filter) openFoldersTo(path string) {
	for ; path != ""; path, _ = paths.Split(path) {
		f.open[path] = true
	}
}

// Judge gives the verdict on a path in the tree.
func (f *Filter) Judge(path string) (Verdict, error) {
	n, ok := locate(f.tree, path)
	if !ok {
		return Keep, nil
	}
	verdict, err := f.judge(n)
	if err == nil && verdict == Keep && f.isForBuilder(n) {
		return Drop, nil
	}
	return verdict, err
}

func (f *Filter) judge(n node) (Verdict, error) {
	// A package's folder stays even if it is empty, or Node would go on to another version.
	if !n.isSource() || f.alwaysKept[n.path] || n.isLiveHome() && n.isDir() {
		return Keep, nil
	}
	owners, err := f.ownersOf(n)
	if err != nil {
		return Drop, err
	}
	holds := func(r *rule) bool {
		return !slices.ContainsFunc(owners, func(p *userPackage) bool { return p.passesOver(r, n) })
	}
	verdict := Keep
	for _, s := range owners[0].scopes {
		if !slices.ContainsFunc(s.dropping(n.Node), holds) {
			continue
		}
		if !n.isDir() || !f.open[n.path] && !s.mayKeepBelow(n.Node) {
			return Drop, nil
		}
		verdict = KeepIfFilled
	}
	return verdict, nil
}

// isForBuilder reports whether a node is an ignore file that has to stay out, since a builder would
// apply it to node_modules too.
func (f *Filter) isForBuilder(n node) bool {
	if slices.Contains(ignoreFiles, n.path) {
		return true
	}
	name := n.name()
	isOfDockerfile := slices.ContainsFunc(contextFiles, func(suffix string) bool { return name != suffix && strings.HasSuffix(name, suffix) })
	if !isOfDockerfile || n.Origin() != layout.Project {
		return false
	}
	// It is for a build with -f. Where it does no harm it stays, and the builder applies it.
	found, err := readRules(n.DiskPath())
	if err != nil || !found.dropModules(f.tree) {
		return false
	}
	f.notef("%s is left out, since a builder would drop node_modules by it, and its rules are not applied; "+
		"copy those that matter to .dockerignore", f.shorten(n.DiskPath()))
	return true
}

// Breaks reports whether a link in the tree leads to something that is dropped.
func (f *Filter) Breaks(link string) (bool, error) {
	found, _ := follow(f.tree, node{Node: f.tree.Root()}, link)
	for _, n := range found {
		if kept, err := f.keeps(n); err != nil || !kept {
			return true, err
		}
	}
	return false, nil
}

func (f *Filter) keeps(n node) (bool, error) {
	verdict, err := f.judge(n)
	if err != nil || verdict != KeepIfFilled {
		return verdict == Keep, err
	}
	for _, child := range n.children() {
		if kept, err := f.keeps(child); err != nil || kept {
			return kept, err
		}
	}
	return false, nil
}
