package pnp

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/base/printable"
	"pnpmount/internal/yarn/packagejson"
	"pnpmount/internal/yarn/yarnlock"
)

// maxNamed keeps a message to one readable line. The error's fields have all.
const maxNamed = 8

func (m *Manifest) undeclared(p *Package, name string) *ResolveError {
	cause := fmt.Sprintf("%s imports %q but does not declare it", m.describe(p), name)
	field := "dependencies"
	switch {
	case isBuiltin(name):
		cause += ", and Node's built-in modules are turned off"
	case m.isWorkspace(p.Locator) && declaresPeer(p, name):
		cause = fmt.Sprintf("%s imports %q, which is only a peer dependency, and in its own folder nothing provides one", m.describe(p), name)
		field = "devDependencies"
	}
	e := failure(CodeUndeclaredDependency, cause+"; "+m.howToDeclare(p, name, field))
	e.Package, e.Dependency = p.Locator, name
	return e
}

// declaresPeer asks package.json, since the manifest lists the peers of a workspace
// only in its virtual instances.
func declaresPeer(workspace *Package, name string) bool {
	file, err := packagejson.Read(filepath.Join(workspace.Location, "package.json"))
	return err == nil && file.PeerDependencies[name] != ""
}

func (m *Manifest) missingPeer(p *Package, name string) *ResolveError {
	e := failure(CodeMissingPeerDependency, "")
	e.Package, e.Dependency = p.Locator, name
	cause := fmt.Sprintf("%s imports its peer dependency %q", m.describe(p), name)
	var ancestors []*Package
	if p.Locator.IsVirtual() || !m.isWorkspace(p.Locator) {
		ancestors = m.brokenAncestors(p, name)
	}
	if len(ancestors) == 0 {
		field := "dependencies"
		if m.isWorkspace(p.Locator) {
			field = "devDependencies"
		}
		e.message = cause + ", and has no ancestor to provide it; " + m.howToDeclare(p, name, field)
		return e
	}
	var names []string
	for _, ancestor := range ancestors {
		e.Ancestors = append(e.Ancestors, ancestor.Locator)
		names = append(names, m.describe(ancestor))
	}
	cure := m.howToDeclare(ancestors[0], name, "dependencies")
	if len(ancestors) > 1 {
		cure += ", and likewise for the others"
	}
	e.message = fmt.Sprintf("%s, which is not provided by %s; %s", cause, enumerate(names), cure)
	return e
}

// brokenAncestors climbs from p through the dependents that pass the peer on, to
// those that should have provided it.
func (m *Manifest) brokenAncestors(p *Package, peer string) []*Package {
	m.dependentsOnce.Do(m.indexDependents)
	var broken []*Package
	seen := map[*Package]bool{p: true}
	for queue := []*Package{p}; len(queue) > 0; queue = queue[1:] {
		for _, dependent := range m.dependents[queue[0].Locator] {
			if seen[dependent] {
				continue
			}
			seen[dependent] = true
			if slices.Contains(dependent.Peers, peer) {
				queue = append(queue, dependent)
			} else {
				broken = append(broken, dependent)
			}
		}
	}
	slices.SortFunc(broken, func(a, b *Package) int {
		return cmp.Or(cmp.Compare(a.Locator.Name, b.Locator.Name), cmp.Compare(a.Locator.Reference, b.Locator.Reference))
	})
	return broken
}

func (m *Manifest) indexDependents() {
	m.dependents = make(map[Locator][]*Package, len(m.packages))
	for _, p := range m.packages {
		for _, d := range p.Dependencies {
			m.dependents[d.Target] = append(m.dependents[d.Target], p)
		}
	}
}

// describe names a package without the hashes that only a machine wants.
func (m *Manifest) describe(p *Package) string {
	switch {
	case p.Locator == Locator{}:
		return "the project"
	case m.isWorkspace(p.Locator):
		return "workspace " + p.Locator.Name
	}
	return yarnlock.Abridge(p.Locator.Devirtualize().String())
}

func (m *Manifest) howToDeclare(p *Package, name, field string) string {
	location := ResolveVirtual(p.Location)
	if p.LinkType == Soft && !m.isInstalled(location) {
		return fmt.Sprintf("add %q to %s in %s and run %s", name, field, filepath.Join(location, "package.json"), m.installCommand())
	}
	file := ".yarnrc.yml"
	if m.pnpm {
		file = "pnpm-workspace.yaml"
	}
	return fmt.Sprintf("add `packageExtensions: {%q: {dependencies: {%q: \"*\"}}}` to %s and run %s",
		p.Locator.Name+"@*", name, file, m.installCommand())
}

// notFound tells a missing file from a missing package.
func (r *Resolver) notFound(path string, candidates []string) *ResolveError {
	e := failure(CodeQualifiedPathResolutionFailed, "")
	e.Candidates = candidates
	if p := r.manifest.Owner(path); p != nil {
		if _, err := r.fs.stat(p.Location); isAbsent(err) {
			e.message = r.whyAbsent(p)
			return e
		}
	}
	parent := filepath.Dir(filepath.Clean(path))
	tried := make([]string, len(candidates))
	for i, candidate := range candidates {
		tried[i], _ = paths.Below(parent, candidate)
	}
	e.message = fmt.Sprintf("no file for %s (tried %s); check the spelling, or build the package if the file is generated", path, enumerate(tried))
	return e
}

func (r *Resolver) whyAbsent(p *Package) string {
	name := r.manifest.describe(p)
	if entry, _ := r.lockfile().Entry(p.Locator.Devirtualize().String()); entry.Conditions != "" {
		return fmt.Sprintf("%s is not installed, and is only for %s; run `yarn install`, with supportedArchitectures in .yarnrc.yml if that is another platform",
			name, entry.Conditions)
	}
	cure := "run " + r.manifest.installCommand()
	if p.LinkType == Soft && !r.manifest.isInstalled(p.Location) {
		cure = "restore that folder, or correct the dependency and " + cure
	}
	return fmt.Sprintf("%s is missing from %s; %s", name, ResolveVirtual(p.Location), cure)
}

func enumerate(items []string) string { return printable.Abridge(items, maxNamed) }
