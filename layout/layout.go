// Package layout decides which package instance lives at which path of a node_modules tree, and
// gives that plan as a tree of files.
//
// Every layout keeps four promises:
//
//   - Exact: from any package, Node's ordinary lookup finds the instance that PnP resolves, for
//     declared dependencies and for the fallback.
//   - One home: each instance has one real directory. Every other mention is a symlink to it.
//   - Closed: no link that it makes is absolute, dangles, or leaves the tree.
//   - Deterministic: the same manifest gives the same tree.
//
// [New] turns the manifest into a graph of instances, merges the virtual workspaces that their
// real folders can serve, and gives each instance its slots. The result is a trie of paths, as
// large as the graph. What lies below them is read on demand, through a [Node].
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

// Options say what a tree holds. The zero value is the whole project, hoisted.
type Options struct {
	// Isolated gives each instance a folder of its own, so that most undeclared imports fail.
	Isolated bool
	// Workspace, a name or a path, becomes the root. Only what it needs is present.
	Workspace string
	// Production leaves out what only devDependencies need.
	Production bool
	// ModulesOnly makes the root's node_modules stand alone: nothing in it links out.
	ModulesOnly bool
	// Shared closes to other users each package whose real files they could not reach.
	Shared bool
	// Hide lists real paths that the tree must neither show nor touch, such as its own mountpoint.
	Hide []string
}

// A Tree is a project with its node_modules folders. Paths in it are relative to its root, which
// is "".
type Tree struct {
	manifest *pnp.Manifest
	options  Options
	zips     *archive.Cache
	lockfile func() *yarnlock.Lockfile // nil if there is none to read

	graph    *graph
	root     *planNode
	modules  []string
	parts    map[string][]string
	hidden   map[string]bool // real paths
	warnings []string
}

// New plans a tree. It looks only into the few zips that hold other packages' homes.
func New(manifest *pnp.Manifest, zips *archive.Cache, options Options) (*Tree, error) {
	t := &Tree{manifest: manifest, options: options, zips: zips}
	t.lockfile = sync.OnceValue(func() *yarnlock.Lockfile {
		// It only saves work and warnings, so a tree does without.
		lockfile, _ := yarnlock.Read(manifest.Dir())
		return lockfile
	})
	go t.lockfile() // Nearly every project needs it, for the packages of other platforms.
	root, err := FindWorkspace(manifest, options.Workspace)
	if err != nil {
		return nil, err
	}
	t.hideYarnFiles(root)
	if t.graph, err = newGraph(t, root); err != nil {
		return nil, err
	}
	if err := t.checkZips(); err != nil {
		return nil, err
	}
	t.hideCaches()
	place(t)
	return t, nil
}

// Root returns the root workspace's folder.
func (t *Tree) Root() Node { return t.at(t.root) }

// Dir returns the real folder that the root shows.
func (t *Tree) Dir() string { return t.graph.root.source.path }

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

// Home returns the path of an instance's one real directory, if the tree holds it.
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
