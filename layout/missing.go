package layout

import (
	"fmt"
	"slices"

	"pnpmount/internal/yarn"
	"pnpmount/internal/yarn/yarnlock"
	"pnpmount/pnp"
)

// A package whose folder is missing is left out, unless Node would then find another package of
// its name. Such a one is lost: it keeps its place and fails when it is read, as with a missing zip.

// A nameIndex tells which packages are imported under which names.
type nameIndex struct {
	packages map[string][]*pnp.Package
	aliases  map[pnp.Locator][]string // by the target, never virtual
}

func newNameIndex(m *pnp.Manifest) *nameIndex {
	index := &nameIndex{packages: make(map[string][]*pnp.Package, len(m.Packages())), aliases: map[pnp.Locator][]string{}}
	for _, p := range m.Packages() {
		index.packages[p.Locator.Name] = append(index.packages[p.Locator.Name], p)
		for _, d := range p.Dependencies {
			if d.Name == d.Target.Name || d.Target == (pnp.Locator{}) {
				continue
			}
			target := d.Target.Devirtualize()
			if aliased := m.Package(d.Target); aliased != nil && !slices.Contains(index.aliases[target], d.Name) {
				index.aliases[target] = append(index.aliases[target], d.Name)
				index.packages[d.Name] = append(index.packages[d.Name], aliased)
			}
		}
	}
	return index
}

// hasInstalledNamesake reports whether Node could take another package for a missing one.
func (g *graph) hasInstalledNamesake(missing *pnp.Package) bool {
	if g.names == nil {
		g.names = newNameIndex(g.tree.manifest)
	}
	locator := missing.Locator.Devirtualize()
	platforms := g.tree.conditions(locator)
	isInstalledInstead := func(other *pnp.Package) bool {
		// One for the same platforms shows that the missing package is for this one.
		isComparable := platforms == "" || platforms == g.tree.conditions(other.Locator)
		return other.Locator.Devirtualize() != locator && isComparable && isInstalled(other)
	}
	return slices.ContainsFunc(append([]string{locator.Name}, g.names.aliases[locator]...), func(name string) bool {
		return slices.ContainsFunc(g.names.packages[name], isInstalledInstead)
	})
}

func isInstalled(p *pnp.Package) bool { return yarn.IsInstalledAt(pnp.ResolveVirtual(p.Location)) }

// sourceOfMissing returns nil for a package that is left out.
func (g *graph) sourceOfMissing(p *pnp.Package) *source {
	t := g.tree
	locator, location := p.Locator.Devirtualize(), pnp.ResolveVirtual(p.Location)
	// These two are shown at their own paths, where there is nothing to keep a place with.
	hasOwnPath := g.workspaces[locator] || p.DiscardFromLookup
	switch {
	case !hasOwnPath && g.hasInstalledNamesake(p):
		g.lost = append(g.lost, yarnlock.Abridge(locator.String()))
		return newLostSource(t, locator, location)
	case p.LinkType == pnp.Soft:
		t.warn("%s is left out: its folder %s is missing; restore it and run `yarn install`", locator.Name, location)
	case t.conditions(locator) == "":
		g.missing = append(g.missing, yarnlock.Abridge(locator.String()))
	default:
		g.noteUninstalled(locator)
	}
	return nil
}

// noteUninstalled takes a missing package that only some platforms get.
func (g *graph) noteUninstalled(l pnp.Locator) {
	if yarnlock.ThisPlatform().Meets(g.tree.conditions(l)) {
		g.uninstalled = append(g.uninstalled, yarnlock.Abridge(l.Devirtualize().String()))
	}
}

func newLostSource(t *Tree, locator pnp.Locator, folder string) *source {
	return &source{
		tree: t, locator: locator, origin: Zipped, path: folder,
		lost:    &unreadableError{fmt.Sprintf("cannot read %s: its folder %s is missing; run `yarn install`", locator, folder)},
		public:  func() bool { return true },
		bundles: func() map[string]bool { return nil },
	}
}

func (g *graph) warnOfMissingFolders() {
	if len(g.missing) > 0 {
		g.tree.warn("left out, since their unplugged folders are missing: %s; run `yarn install`", abridge(g.missing))
	}
	if len(g.uninstalled) > 0 {
		g.tree.warn("left out, since Yarn has not installed them for this machine: %s; to use them here, run `yarn install`, "+
			"with this machine among any supportedArchitectures", abridge(sortedSet(g.uninstalled)))
	}
	if len(g.lost) > 0 {
		g.tree.warn("reading these packages will fail, since their folders are missing: %s; run `yarn install`", abridge(g.lost))
	}
}
