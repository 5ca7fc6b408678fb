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
	if owners := workspacesWith(name, manifest); len(owners) > 0 {
		const shown = 3
		who := "the workspace " + owners[0] + " has it, so use"
		if len(owners) > 1 {
			who = "the workspaces " + printable.Abridge(owners, shown) + " have it, so name one, as in"
		}
		return fmt.Sprintf("%s `pnpmount run yarn workspace %s run %s`", who, printable.Word(owners[0]), printable.Word(name))
	}
	if job.Layout.Production || job.Layout.Workspace != "" {
		return "--production or --workspace may have left it out; otherwise add its package with `yarn add`"
	}
	return "add its package with `yarn add`, or run `yarn install` if package.json has it"
}

// workspacesWith names those that have a command or a script.
func workspacesWith(name string, manifest *pnp.Manifest) (owners []string) {
	if manifest == nil {
		return nil
	}
	for _, l := range manifest.Workspaces() {
		folder := manifest.Package(l).Location
		_, lacksCommand := os.Lstat(filepath.Join(folder, yarn.Modules, ".bin", name))
		if lacksCommand == nil || yarn.ScriptCommand(name, folder, folder, nil) != nil {
			owners = append(owners, l.Name)
		}
	}
	return owners
}
