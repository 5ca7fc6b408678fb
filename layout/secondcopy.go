package layout

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"pnpmount/internal/base/printable"
	"pnpmount/internal/yarn/yarnlock"
)

// A SecondCopy is a workspace that is also shown inside node_modules, because it gets other peers
// there than its real folder has. Imports are exact, but tools neither compile nor watch that copy.
type SecondCopy struct {
	// Workspace is its name.
	Workspace string
	// Dependents names the workspaces that get such a copy.
	Dependents []string
	// Peers names the packages in which the copies differ from the real folder.
	Peers []string
	// Message says all of that in one line, with the versions and the cures.
	Message string
}

// SecondCopies returns one item for each workspace that has any, in the order of their folders. A
// tree that is planned for a workspace leaves out the copies which that one does not import.
func (t *Tree) SecondCopies() []SecondCopy {
	g := t.graph
	if t.options.ModulesOnly {
		return nil
	}
	copies := g.findSecondCopies()
	var found []SecondCopy
	for _, real := range g.rooted {
		if len(copies[real.source]) > 0 && !real.source.leftToNode {
			found = append(found, g.describeCopies(real, copies[real.source]))
		}
	}
	return found
}

// findSecondCopies returns the instances in node_modules whose sources a real folder shows too.
func (g *graph) findSecondCopies() map[*source][]*instance {
	hasFolder := map[*source]bool{}
	for _, workspace := range g.rooted {
		hasFolder[workspace.source] = true
	}
	candidates := g.instances
	if g.user != nil {
		candidates = g.used
	}
	copies := map[*source][]*instance{}
	for _, inst := range candidates {
		if inst = inst.merged(); inst.home != nil && hasFolder[inst.source] {
			copies[inst.source] = append(copies[inst.source], inst)
		}
	}
	return copies
}

func (g *graph) describeCopies(real *instance, copies []*instance) SecondCopy {
	second := SecondCopy{Workspace: real.locator().Name}
	var inCopies, inFolder []string
	for _, inst := range copies {
		for _, d := range differences(inst, real, map[*instance]bool{}) {
			second.Peers = append(second.Peers, d.name)
			inCopies = append(inCopies, describeVersion(d.name, d.inCopy))
			inFolder = append(inFolder, describeVersion(d.name, d.inFolder))
		}
	}
	second.Peers = sortedSet(second.Peers)
	dependents := g.dependentsOf(copies)
	for _, workspace := range dependents {
		second.Dependents = append(second.Dependents, workspace.locator().Name)
	}

	message := second.Workspace + " has a second copy inside node_modules, where tools neither compile nor watch it"
	if len(second.Peers) > 0 {
		message += fmt.Sprintf(": for %s it has %s, and in its own folder %s",
			cmp.Or(abridge(second.Dependents), "the fallback"), abridge(sortedSet(inCopies)), abridge(sortedSet(inFolder)))
	}
	message += fmt.Sprintf("; to have one copy, use the same version of %s in each", cmp.Or(abridge(second.Peers), "its peers"))
	if g.user == nil && len(dependents) > 0 {
		message += ", or " + g.wayToPlanFor(dependents[0])
	}
	second.Message = message
	return second
}

func (g *graph) wayToPlanFor(workspace *instance) string {
	flags := fmt.Sprintf("pass --workspace %s --keep-paths", printable.Word(workspace.locator().Name))
	if workspace == g.root {
		return flags
	}
	return fmt.Sprintf("start `pnpmount run` in %s, or %s", workspace.folder, flags)
}

// dependentsOf returns the workspaces that need one of the instances, other than through a real folder.
func (g *graph) dependentsOf(instances []*instance) []*instance {
	dependents := map[*instance][]edge{}
	for _, inst := range g.instances {
		for _, e := range inst.edges {
			if !e.target.rooted {
				dependents[e.target] = append(dependents[e.target], edge{e.name, inst})
			}
		}
	}
	found := reachable(instances, func(inst *instance) []edge { return dependents[inst] })
	found = slices.DeleteFunc(found, func(inst *instance) bool { return !inst.rooted })
	slices.SortFunc(found, compareFolders)
	return found
}

// A difference is a name that means different packages to two instances. Either may be nil.
type difference struct {
	name             string
	inCopy, inFolder *instance
}

// differences goes on into dependencies that are the same package with other peers of its own, as
// those peers are what the user must change.
func differences(second, real *instance, seen map[*instance]bool) []difference {
	if second == real || seen[second] {
		return nil
	}
	seen[second] = true
	var found []difference
	for _, e := range second.edges {
		if other := real.declared(e.name); other == nil && e.target != second || other != nil && other.source != e.target.source {
			found = append(found, difference{e.name, e.target, other})
		}
	}
	for _, e := range second.edges {
		if other := real.declared(e.name); other != nil && len(found) == 0 {
			found = differences(e.target, other, seen)
		}
	}
	return found
}

func describeVersion(name string, inst *instance) string {
	if inst == nil {
		return "no " + name
	}
	return strings.Replace(yarnlock.Abridge(inst.source.locator.String()), "@npm:", "@", 1)
}

func sortedSet(items []string) []string {
	slices.Sort(items)
	return slices.Compact(items)
}
