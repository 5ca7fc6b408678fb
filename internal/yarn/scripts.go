package yarn

import (
	"encoding/json"
	"path/filepath"
	"slices"
	"strings"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/base/textfile"
)

// ownCommands hide the scripts of the same names, which then need `yarn run`.
var ownCommands = slices.Concat(yarnInstalls,
	strings.Fields("bin cache config constraints dlx exec explain info init node npm pack patch plugin run search set stage version why workspace workspaces"))

// ScriptCommand returns the words with which Yarn runs a script from a folder, or nothing if it has
// no script of that name. workspaces holds the folders of the project's workspaces.
func ScriptCommand(name, dir, project string, workspaces []string) []string {
	current := project
	for _, workspace := range workspaces {
		if paths.Holds(workspace, dir) && len(workspace) > len(current) {
			current = workspace
		}
	}
	has := func(workspace string) bool { return hasScript(workspace, name) }
	switch {
	case has(current) && slices.Contains(ownCommands, name):
		return []string{"yarn", "run", name}
	// A name with a colon is found from every workspace.
	case has(current), strings.Contains(name, ":") && slices.ContainsFunc(workspaces, has):
		return []string{"yarn", name}
	case has(project):
		return []string{"yarn", "run", "--top-level", name}
	}
	return nil
}

func hasScript(workspace, name string) bool {
	const largest = 16 << 20
	var file struct{ Scripts map[string]json.RawMessage }
	text, err := textfile.Read(filepath.Join(workspace, "package.json"), largest)
	return err == nil && json.Unmarshal(text, &file) == nil && file.Scripts[name] != nil
}
