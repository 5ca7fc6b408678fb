package export

import (
	"pnpmount/internal/export/ignore"
	"pnpmount/layout"
)

// HidesModules returns the ignore file by which a builder would drop node_modules from a view.
func HidesModules(tree *layout.Tree) (string, bool) {
	context, _ := ignore.Inspect(tree, false, 0)
	return context.DropsModules, context.DropsModules != ""
}
