package pnp

import (
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"pnpmount/internal/base/paths"
)

// A Manifest is the dependency tree of one installed project. It never changes,
// and is safe for concurrent use. The slices that its methods return are
// shared: do not change them.
type Manifest struct {
	dir        string
	files      []string
	packages   []*Package
	byLocator  map[Locator]*Package // includes the top level
	workspaces []Locator
	isRoot     map[Locator]bool // the same, as a set
	pnpm       bool             // whether pnpm wrote it

	topLevelFallback bool
	pool             []Dependency
	noFallback       map[Locator]bool
	ignore           ignorePattern

	fallbackOnce   sync.Once
	fallback       []Dependency
	fallbackByName map[string]Locator

	locationsOnce sync.Once
	locations     map[string]*Package

	dependentsOnce sync.Once
	dependents     map[Locator][]*Package
}

// Dir returns the project's folder, as an absolute path.
func (m *Manifest) Dir() string { return m.dir }

// Files returns the files that the manifest was read from: the one given to
// [Load], then the data file if that is separate. It is empty after [Parse].
func (m *Manifest) Files() []string { return m.files }

// Packages returns every instance but the top level, in the manifest's order.
func (m *Manifest) Packages() []*Package { return m.packages }

// Package returns the instance that l names, or nil if there is none.
func (m *Manifest) Package(l Locator) *Package { return m.byLocator[l] }

// Workspaces returns the roots of the dependency tree. There is at least one,
// and each is among [Manifest.Packages].
//
// pnpm lists no roots and gives the root project no name. There, the workspaces
// are the packages outside node_modules, and the root project is
// "root-workspace@workspace:.".
func (m *Manifest) Workspaces() []Locator { return m.workspaces }

// isWorkspace also holds for the top level and for virtual workspaces.
func (m *Manifest) isWorkspace(l Locator) bool {
	return l == Locator{} || m.isRoot[l.Devirtualize()]
}

// UsesFallback reports whether the package may import the names of
// [Manifest.Fallback] without declaring them. By default, workspaces may not.
func (m *Manifest) UsesFallback(l Locator) bool {
	return l != Locator{} && !m.noFallback[l]
}

// Fallback returns what a package gets for a name that it does not declare, or
// for a missing peer. Each name comes once, from the first of these that has
// it: the top level; each instance of react-scripts, then of gatsby; the pool of
// loose mode. With pnpFallbackMode "none", only the middle one remains.
func (m *Manifest) Fallback() []Dependency {
	m.fallbackOnce.Do(m.indexFallback)
	return m.fallback
}

func (m *Manifest) fallbackFor(name string) (Locator, bool) {
	m.fallbackOnce.Do(m.indexFallback)
	target, ok := m.fallbackByName[name]
	return target, ok
}

func (m *Manifest) indexFallback() {
	m.fallbackByName = map[string]Locator{}
	offer := func(dependencies []Dependency) {
		for _, d := range dependencies {
			if _, taken := m.fallbackByName[d.Name]; !taken && d.Target != (Locator{}) {
				m.fallbackByName[d.Name] = d.Target
				m.fallback = append(m.fallback, d)
			}
		}
	}
	if m.topLevelFallback {
		offer(m.byLocator[Locator{}].Dependencies)
	}
	// Yarn's runtime lends out these two packages' dependencies in every mode,
	// although the specification does not say so.
	for _, name := range []string{"react-scripts", "gatsby"} {
		for _, p := range m.packages {
			if p.Locator.Name == name {
				offer(p.Dependencies)
			}
		}
	}
	if m.topLevelFallback {
		offer(m.pool)
	}
}

// Owner returns the package that a file or folder belongs to: the one with the
// longest location that holds it. It returns nil for a path outside every
// package, and for one that pnpIgnorePatterns exempts. The path need not exist,
// and a relative one starts at the working directory.
func (m *Manifest) Owner(path string) *Package {
	path, err := absolute(path)
	if err != nil {
		return nil
	}
	if ignored, err := m.ignores(path); ignored || err != nil {
		return nil
	}
	return m.enclosing(filepath.Clean(path), false)
}

// enclosing is Owner for a clean absolute path, without the ignore pattern.
func (m *Manifest) enclosing(path string, includeDiscarded bool) *Package {
	m.locationsOnce.Do(m.indexLocations)
	for dir := range paths.Ancestors(path) {
		if p := m.locations[dir]; p != nil && (includeDiscarded || !p.DiscardFromLookup) {
			return p
		}
	}
	return nil
}

func (m *Manifest) indexLocations() {
	top := m.byLocator[Locator{}]
	m.locations = make(map[string]*Package, len(m.packages)+1)
	m.locations[top.Location] = top
	for _, p := range m.packages {
		// At a shared location the runtime lets the last entry win, where the
		// specification says the first.
		if !p.DiscardFromLookup || m.locations[p.Location] == nil {
			m.locations[p.Location] = p
		}
	}
}

// ignores reports whether ignorePatternData leaves a path to Node. The path is clean
// and absolute, but for a trailing slash.
func (m *Manifest) ignores(path string) (bool, error) {
	relative, inside := paths.Below(m.dir, path)
	if !inside {
		return false, nil
	}
	if path == m.dir {
		relative = "."
	}
	return m.ignore.match(strings.TrimSuffix(relative, "/"))
}

// completeRoots makes sure of a top level and a workspace, which only Yarn
// always writes.
func (m *Manifest) completeRoots() {
	m.workspaces = slices.DeleteFunc(m.workspaces, func(l Locator) bool {
		return l == Locator{} || m.byLocator[l] == nil
	})
	if len(m.workspaces) == 0 {
		for _, p := range m.packages {
			if _, inside := paths.Below(m.dir, p.Location); inside && p.LinkType == Soft &&
				!p.DiscardFromLookup && !p.Locator.IsVirtual() && !m.isInstalled(p.Location) {
				m.workspaces = append(m.workspaces, p.Locator)
			}
		}
	}
	root := slices.IndexFunc(m.workspaces, func(l Locator) bool { return m.byLocator[l].Location == m.dir })
	if m.byLocator[Locator{}] == nil {
		top := &Package{Location: m.dir, LinkType: Soft}
		if root >= 0 {
			top.Dependencies = m.byLocator[m.workspaces[root]].Dependencies
		}
		m.byLocator[Locator{}] = top
	}
	if root < 0 {
		named := *m.byLocator[Locator{}]
		named.Locator = Locator{Name: "root-workspace", Reference: "workspace:."}
		for m.byLocator[named.Locator] != nil {
			named.Locator.Name += "_"
		}
		m.byLocator[named.Locator] = &named
		m.noFallback[named.Locator] = true
		m.packages = slices.Insert(m.packages, 0, &named)
		m.workspaces = slices.Insert(m.workspaces, 0, named.Locator)
	}
	m.isRoot = make(map[Locator]bool, len(m.workspaces))
	for _, l := range m.workspaces {
		m.isRoot[l] = true
	}
}

// isInstalled guesses from its location that a package manager made a folder.
func (m *Manifest) isInstalled(location string) bool {
	return strings.Contains(strings.TrimPrefix(location, m.dir), "/node_modules/")
}
