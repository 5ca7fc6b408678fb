// Package why explains the presence of a package: its instances, who needs each,
// and where each is in the tree.
package why

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"pnpmount/internal/yarn/yarnlock"
	"pnpmount/layout"
	"pnpmount/pnp"
)

// An Instance is one copy of the package that was asked about.
type Instance struct {
	pnp.Locator
	// Path is its real folder in the tree, "." for the root, and the first copy in the npm
	// layout. It is empty if the tree does not hold it, as with a package for another platform.
	Path string `json:"path"`
	// Location is where Yarn's runtime finds it.
	Location string `json:"location"`
	// Workspace is set for a root of the dependency tree, which needs no dependent.
	Workspace bool `json:"workspace"`
	// Fallback is set if packages that do not declare the name get this instance.
	Fallback bool `json:"fallback"`
	// Peers are the instances that it inherits, which tell it from other copies.
	Peers      []pnp.Locator `json:"peers"`
	Dependents []Dependent   `json:"dependents"`

	absence string // why it has no Path
}

// A Dependent is an instance that needs another.
type Dependent struct {
	pnp.Locator
	// As is the name that it imports, which in an alias is not the package's.
	As   string `json:"as"`
	Peer bool   `json:"peer"`
	// Via is a shortest chain from a workspace to the dependent, without that.
	Via []pnp.Locator `json:"via"`
}

// Explain returns the instances that a query names. That is a package's name or an
// alias of it, perhaps followed by "@" and a version, its start, or a reference.
func Explain(m *pnp.Manifest, tree *layout.Tree, query string) ([]Instance, error) {
	g := walk(m)
	name, version := yarnlock.Split(query)
	named := g.named(name)
	if len(named) == 0 {
		return nil, g.unknown(name)
	}
	var chosen []*pnp.Package
	var others []string
	for _, p := range named {
		if hasVersion(p.Locator, version) {
			chosen = append(chosen, p)
		} else {
			others = append(others, short(p.Locator))
		}
	}
	if len(chosen) == 0 {
		return nil, fmt.Errorf("the project has no %s; ask for one that it has: %s", query, strings.Join(slices.Compact(others), ", "))
	}
	return g.explain(tree, chosen), nil
}

// ExplainOne is [Explain] for a known instance.
func ExplainOne(m *pnp.Manifest, tree *layout.Tree, p *pnp.Package) []Instance {
	return walk(m).explain(tree, []*pnp.Package{p})
}

func (g *graph) explain(tree *layout.Tree, chosen []*pnp.Package) []Instance {
	byLocator := map[pnp.Locator]*Instance{}
	instances := make([]Instance, len(chosen))
	for i, p := range chosen {
		instances[i] = describe(p, tree, slices.Contains(g.manifest.Workspaces(), p.Locator))
		if instances[i].Path == "" {
			instances[i].absence = g.absence(p)
		}
		byLocator[p.Locator] = &instances[i]
	}
	for _, d := range g.manifest.Fallback() {
		if instance := byLocator[d.Target]; instance != nil {
			instance.Fallback = true
		}
	}
	for _, p := range g.packages {
		for _, d := range p.Dependencies {
			if instance := byLocator[d.Target]; instance != nil && d.Target != p.Locator {
				instance.Dependents = append(instance.Dependents,
					Dependent{Locator: p.Locator, As: d.Name, Peer: slices.Contains(p.Peers, d.Name), Via: g.chainTo(p)})
			}
		}
	}
	return instances
}

func describe(p *pnp.Package, tree *layout.Tree, isRoot bool) Instance {
	instance := Instance{Locator: p.Locator, Location: p.Location, Workspace: isRoot, Peers: []pnp.Locator{}, Dependents: []Dependent{}}
	if home, ok := tree.Home(p.Locator); ok {
		instance.Path = cmp.Or(home, ".")
	}
	for _, d := range p.Dependencies {
		if d.Target != (pnp.Locator{}) && slices.Contains(p.Peers, d.Name) {
			instance.Peers = append(instance.Peers, d.Target)
		}
	}
	return instance
}

// hasVersion takes "18" and "18.3" for "npm:18.3.1", but not "1".
func hasVersion(l pnp.Locator, version string) bool {
	if version == "" || version == l.Reference {
		return true
	}
	reference := l.Devirtualize().Reference
	if _, parameters, ok := strings.Cut(reference, "::version="); ok && strings.HasPrefix(reference, "patch:") && hasStart(parameters, version) {
		return true
	}
	return hasStart(reference, version) || hasStart(reference, "npm:"+version)
}

func hasStart(text, start string) bool {
	rest, ok := strings.CutPrefix(text, start)
	return ok && (rest == "" || strings.ContainsAny(rest[:1], ".-+:#&"))
}
