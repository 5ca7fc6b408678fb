package doctor

import (
	"pnpmount/archive"
	"pnpmount/internal/base/paths"
	"pnpmount/internal/sys/mounts"
	"pnpmount/layout"
)

// checkCopies lists the workspaces that the tree of the whole project also shows inside node_modules.
func (p *subject) checkCopies(c check) {
	var options layout.Options
	// A mount may be hung, so the plan must not look into any.
	table, _ := mounts.List()
	for _, mount := range table {
		if !paths.Holds(mount.Path, p.Dir()) {
			options.Hide = append(options.Hide, mount.Path)
		}
	}
	zips := archive.NewCache(archive.Limits{})
	defer zips.Close()
	tree, err := layout.New(p.Manifest, zips, options)
	if err != nil {
		return // A folder or the cache is missing, which other checks report.
	}
	for _, second := range tree.SecondCopies() {
		c.add(Warning, "%s", second.Message)
	}
	c.otherwise("no workspace has a second copy inside node_modules")
}
