package doctor

import (
	"pnpmount/archive"
	"pnpmount/internal/project"
	"pnpmount/layout"
)

// checkCopies lists the workspaces that the tree of the whole project also shows inside node_modules.
func (p *subject) checkCopies(c check) {
	zips := archive.NewCache(archive.Limits{})
	defer zips.Close()
	tree, err := project.Plan(p.Manifest, zips, layout.Options{})
	if err != nil {
		return // A folder or the cache is missing, which other checks report.
	}
	for _, second := range tree.SecondCopies() {
		c.add(Warning, "%s", second.Message)
	}
	c.otherwise("no workspace has a second copy inside node_modules")
}
