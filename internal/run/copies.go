package run

import (
	"fmt"
	"slices"

	"pnpmount/archive"
	"pnpmount/internal/base/printable"
	"pnpmount/internal/project"
	"pnpmount/layout"
	"pnpmount/pnp"
)

// warnOfCopies is for a run that has to do with the root's tree, where starting it in the app's folder is
// no cure. It tells of the second copies that a workspace's folder gets, or with "" of all.
//
// explain gives the reason and a cure, for the name of a workspace that gets such a copy.
func (job Job) warnOfCopies(workspace string, warn func(string), explain func(dependent string) string) {
	if !hasVirtualWorkspace(job.Manifest) {
		return
	}
	options := job.Layout
	options.InPlace = true
	tree, err := project.Plan(job.Manifest, archive.NewCache(archive.Limits{}), options)
	if err != nil {
		return // The server has planned the same tree, and tells what is wrong with it.
	}
	const shown = 3
	for _, second := range tree.SecondCopies() {
		dependents := second.Dependents
		if own, err := layout.FindWorkspace(job.Manifest, workspace); workspace != "" && err == nil {
			dependents = slices.DeleteFunc(dependents, func(name string) bool { return name != own.Locator.Name })
		}
		if len(dependents) > 0 && len(second.Peers) > 0 {
			warn(fmt.Sprintf("%s has a second copy inside node_modules, where tools neither compile nor watch it: %s gets that, %s, or use the same version of %s in each",
				second.Workspace, printable.Abridge(dependents, shown), explain(dependents[0]), printable.Abridge(second.Peers, shown)))
		}
	}
}

func hasVirtualWorkspace(manifest *pnp.Manifest) bool {
	return slices.ContainsFunc(manifest.Packages(), func(p *pnp.Package) bool {
		return p.LinkType == pnp.Soft && p.Locator.IsVirtual()
	})
}
