// Package layout decides which package instance lives at which path of a node_modules tree, and
// gives that plan as a tree of files.
//
// Every layout keeps four promises:
//
//   - Exact: from any package, Node's ordinary lookup finds the instance that PnP resolves, for
//     declared dependencies and for the fallback.
//   - One home: each instance has one real directory. Every other mention is a symlink to it.
//     Only the npm layout trades this promise for copies.
//   - Closed: no link that it makes is absolute, dangles, or leaves the tree.
//   - Deterministic: the same manifest gives the same tree.
//
// A slot is a name in a node_modules folder, and is either a home or a link. A scope is such a
// folder, as one step of Node's lookup. A workspace's home is its real folder. If it has several
// instances, the folder serves one, and the others are live directories: its sources, shown again
// inside node_modules.
//
// [New] turns the manifest into a graph of instances, decides which of them the real folders serve,
// merges those that one folder can serve together, and gives each instance its slots. The result is
// the plan: a trie of paths, as large as the graph. What lies below them is read on demand, through
// a [Node].
//
// A [Tree] never changes, and is safe for concurrent use.
package layout

import (
	"errors"
	"slices"
	"sync"

	"pnpmount/archive"
	"pnpmount/internal/yarn/yarnlock"
	"pnpmount/pnp"
)

var (
	// ErrNoCache reports that the zips which a manifest names are all gone.
	ErrNoCache = errors.New("the Yarn cache is gone")
	// ErrChanged reports [Content] whose zip now holds other files. Look its path up again.
	ErrChanged = archive.ErrChanged
	// ErrUnknownWorkspace reports that [Options.Workspace] names none.
	ErrUnknownWorkspace = errors.New("unknown workspace")
)

// A Tree is a project with its node_modules folders. Paths in it are relative to its root, which
// is "".
type Tree struct {
	manifest *pnp.Manifest
	options  Options
	zips     *archive.Cache
	lockfile func() *yarnlock.Lockfile // nil if there is none to read

	workspace *pnp.Package // the one that the options select
	top       *pnp.Package // the workspace whose folder the root shows

	graph    *graph
	root     *planNode
	modules  []string
	parts    map[string][]string
	hidden   map[string]bool // real paths
	warnings []string
}

// New plans a tree. It looks only into the few zips that hold other packages' homes.
func New(manifest *pnp.Manifest, zips *archive.Cache, options Options) (*Tree, error) {
	if err := options.check(); err != nil {
		return nil, err
	}
	t := &Tree{manifest: manifest, options: options, zips: zips}
	t.lockfile = sync.OnceValue(func() *yarnlock.Lockfile {
		// It only saves work and warnings, so a tree does without.
		lockfile, _ := yarnlock.Read(manifest.Dir())
		return lockfile
	})
	go t.lockfile() // Nearly every project needs it, for the packages of other platforms.
	t.hideYarnFiles()
	err := t.findRoot()
	if err != nil {
		return nil, err
	}
	if t.graph, err = newGraph(t); err != nil {
		return nil, err
	}
	if err := t.checkZips(); err != nil {
		return nil, err
	}
	t.hideCaches()
	if err := place(t); err != nil {
		return nil, err
	}
	return t, nil
}

// Root returns the root workspace's folder.
func (t *Tree) Root() Node { return t.at(t.root) }

// Dir returns the real folder that the root shows.
func (t *Tree) Dir() string { return t.graph.root.source.path }

// Workspace returns the real folder of [Options.Workspace], or else of the project.
func (t *Tree) Workspace() string { return t.graph.selected.source.path }

// ModulesFolders returns the paths of the workspaces' node_modules, the root's first.
func (t *Tree) ModulesFolders() []string { return slices.Clone(t.modules) }

// PathsOf returns where the tree shows the top of the [Part] with a key.
func (t *Tree) PathsOf(key string) []string { return slices.Clone(t.parts[key]) }

// Project returns the folder of the manifest.
func (t *Tree) Project() string { return t.manifest.Dir() }

// Instances returns how many package instances the tree holds, workspaces included.
func (t *Tree) Instances() int { return len(t.graph.instances) }

// Warnings says what the tree lacks, and how to mend it.
func (t *Tree) Warnings() []string { return slices.Clone(t.warnings) }

// Home returns the path of an instance's real directory, if the tree holds it. Of several
// copies it is the first.
func (t *Tree) Home(l pnp.Locator) (string, bool) {
	if l == t.graph.root.locator() {
		return "", true
	}
	inst := t.graph.byLocator[l]
	if inst == nil {
		return "", false
	}
	return inst.merged().path(), true
}
