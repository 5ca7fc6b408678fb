package run

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"pnpmount/internal/base/printable"
	"pnpmount/internal/yarn"
	"pnpmount/pnp"
)

// adviceForStranger is for a command that is neither on PATH nor a script within reach. manifest may be nil.
func (job Job) adviceForStranger(name string, manifest *pnp.Manifest) string {
	switch {
	case strings.ContainsAny(name, " =|&;"):
		return "no shell reads the command, so use `pnpmount run sh -c " + printable.Word(strings.Join(job.Command, " ")) + "`"
	case strings.Contains(name, "/"):
		return "a path counts from the working directory, so check its spelling"
	}
	if manifest != nil {
		for _, l := range manifest.Workspaces() {
			folder := manifest.Package(l).Location
			_, lacksCommand := os.Lstat(filepath.Join(folder, yarn.Modules, ".bin", name))
			if lacksCommand == nil || yarn.ScriptCommand(name, folder, folder, nil) != nil {
				return fmt.Sprintf("the workspace %s has it, so use `pnpmount run yarn workspace %s run %s`", l.Name, printable.Word(l.Name), printable.Word(name))
			}
		}
	}
	if job.Layout.Production || job.Layout.Workspace != "" {
		return "--production or --workspace may have left it out; otherwise add its package with `yarn add`"
	}
	return "add its package with `yarn add`, or run `yarn install` if package.json has it"
}
