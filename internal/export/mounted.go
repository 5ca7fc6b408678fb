package export

import (
	"fmt"
	"strings"

	"pnpmount/internal/export/ignore"
	"pnpmount/layout"
)

// maxInspected bounds the files that are examined while a user waits for a mount.
const maxInspected = 2000

// ContextWarnings says what would go wrong in a container build from a mounted view of a tree. It
// reads the sources, and never the mount.
func ContextWarnings(tree *layout.Tree, modulesOnly bool) []string {
	context, err := ignore.Inspect(tree, modulesOnly, maxInspected)
	var warnings []string
	if err != nil {
		warnings = append(warnings, fmt.Sprintf("a container build from this view may get files that are meant to be ignored\n  %s", err))
	}
	if context.DropsModules != "" {
		warnings = append(warnings, context.DropsModules+" lists node_modules, so a container build from this view would leave it out\n"+
			"  mount with --modules-only and pass that as --build-context modules=MOUNTPOINT, or use `pnpmount export`")
	}
	if modulesOnly {
		for i, leak := range context.Leaks {
			context.Leaks[i] = strings.TrimPrefix(leak, modulesName+"/")
		}
	}
	const cure = "\n  build from `pnpmount export`, which leaves them out"
	if len(context.Leaks) > 0 {
		warnings = append(warnings, "a container build from this view would get these, though an ignore file names them: "+abridge(context.Leaks)+cure)
	}
	if context.Partial {
		warnings = append(warnings, fmt.Sprintf("only %d files were checked, so a container build from this view may get ignored files that are not named here%s", maxInspected, cure))
	}
	return warnings
}
