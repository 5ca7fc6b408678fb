package why

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"pnpmount/pnp"
)

// A graph is what the workspaces reach. That leaves out the templates of virtual
// instances, which nothing can import.
type graph struct {
	manifest *pnp.Manifest
	packages []*pnp.Package // the closest to a workspace first
	parents  map[*pnp.Package]*pnp.Package
}

func walk(m *pnp.Manifest) *graph {
	g := &graph{manifest: m, parents: map[*pnp.Package]*pnp.Package{}}
	for p, parent := range m.Walk() {
		g.packages, g.parents[p] = append(g.packages, p), parent
	}
	return g
}

// named returns the instances that have a name or are imported under it, sorted.
func (g *graph) named(name string) []*pnp.Package {
	aliased := map[pnp.Locator]bool{}
	for _, p := range g.packages {
		if d, ok := p.Dependency(name); ok {
			aliased[d.Target] = true
		}
	}
	found := slices.DeleteFunc(slices.Clone(g.packages), func(p *pnp.Package) bool { return p.Locator.Name != name && !aliased[p.Locator] })
	slices.SortStableFunc(found, func(a, b *pnp.Package) int {
		return cmp.Compare(a.Locator.Devirtualize().String(), b.Locator.Devirtualize().String())
	})
	return found
}

func (g *graph) chainTo(p *pnp.Package) []pnp.Locator {
	chain := []pnp.Locator{}
	for p = g.parents[p]; p != nil; p = g.parents[p] {
		chain = append(chain, p.Locator)
	}
	slices.Reverse(chain)
	return chain
}

const maxSuggestions = 5

// unknown explains a name that no instance has.
func (g *graph) unknown(name string) error {
	var similar []string
	for _, p := range g.packages {
		if d, ok := p.Dependency(name); ok && d.Target == (pnp.Locator{}) {
			return fmt.Errorf("%q is not installed: %s takes it as a peer dependency, and nothing provides it; add it to the dependencies of a workspace that needs it",
				name, short(p.Locator))
		}
		if resembles(strings.ToLower(name), p.Locator.Name) {
			similar = append(similar, p.Locator.Name)
		}
	}
	cure := "check the spelling, or run `yarn install` if it was just added"
	if len(similar) > 0 {
		slices.SortFunc(similar, func(a, b string) int { return cmp.Or(len(a)-len(b), cmp.Compare(a, b)) })
		similar = slices.Compact(similar)
		cure = "did you mean " + strings.Join(similar[:min(len(similar), maxSuggestions)], ", ") + "?"
	}
	return fmt.Errorf("the project in %s has no package %q; %s", g.manifest.Dir(), name, cure)
}

// resembles holds for a part of a name, and for a name with one slip of the fingers.
func resembles(typed, name string) bool {
	if len(typed) < 2 {
		return false
	}
	if strings.Contains(name, typed) {
		return true
	}
	for typed != "" && name != "" && typed[0] == name[0] {
		typed, name = typed[1:], name[1:]
	}
	for typed != "" && name != "" && typed[len(typed)-1] == name[len(name)-1] {
		typed, name = typed[:len(typed)-1], name[:len(name)-1]
	}
	swapped := len(typed) == 2 && len(name) == 2 && typed[0] == name[1] && typed[1] == name[0]
	return swapped || len(typed) <= 1 && len(name) <= 1
}
