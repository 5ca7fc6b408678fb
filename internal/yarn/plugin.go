package yarn

import (
	"embed"
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"pnpmount/internal/base/shell"
)

//go:embed plugin/*.cjs
var pluginSources embed.FS

// The names in a plugin's folder. Those that get into the environment are recognised there by name.
const (
	pluginFile   = "pnpmount-plugin.cjs"
	apiFile      = "pnpmount-pnpapi.cjs"
	shimFolder   = "pnpmount-yarn"
	settingsFile = "settings.json"
)

// shimNames are the names by which task runners start Yarn.
var shimNames = []string{"yarn", "yarnpkg"}

// A Plugin makes Yarn 2, 3 and 4 start a project's scripts and binaries from a tree, without PnP.
// Yarn loads it because YARN_PLUGINS names it, so the project stays as it is. Task runners drop that
// variable but keep PATH, where a shim named yarn puts it back.
//
// plugin/pnpmount-plugin.cjs tells how it works.
type Plugin struct {
	Project string `json:"project"`
	// Describe prints a [Tree] as JSON: the one that is mounted, or the one whose name it is given.
	Describe Call `json:"describe"`
	// Enter takes the name of a tree and a command, and runs the command with that tree mounted.
	Enter Call `json:"enter"`
	// Gather is set for a tree of real files, which an install deletes. It keeps the edits to them first.
	Gather *Call `json:"gather"`
	// IsBeyondReach is set for a project whose Yarn loads no plugins.
	IsBeyondReach bool `json:"-"`
}

// A Call is a way for the plugin to start a program.
type Call struct {
	Path string `json:"path"`
	// Env is added to the program's environment.
	Env map[string]string `json:"env"`
}

// A Tree is what the plugin has to know of one. Its keys are locators, as "name@reference".
type Tree struct {
	// Homes holds the folder of each instance.
	Homes map[string]string `json:"homes"`
	// Others holds the workspaces that need another tree, each with the name of that tree.
	Others map[string]string `json:"others"`
	// LeftToPnP lists the workspaces for which no tree can be had.
	LeftToPnP []string `json:"leftToPnP"`
}

// LoadsPlugins is false from Yarn 6 on, which is not written in JavaScript.
func (v Version) LoadsPlugins() bool { return v[0] < 6 }

// Files returns what the plugin's folder has to hold, by path. A file that starts with #! is a program.
func (p Plugin) Files() (map[string]string, error) {
	settings, err := json.Marshal(struct {
		Plugin
		PnPHook    string `json:"pnpHook"`
		APIHook    string `json:"apiHook"`
		ShimFolder string `json:"shimFolder"`
	}{p, pnpHook.String(), apiHook.String(), shimFolder})
	if err != nil {
		return nil, err
	}
	files := map[string]string{settingsFile: string(settings)}
	for _, name := range shimNames {
		files[filepath.Join(shimFolder, name)] = p.shim(name)
	}
	sources, err := fs.Glob(pluginSources, "plugin/*")
	for _, source := range sources {
		code, err := pluginSources.ReadFile(source)
		if err != nil {
			return nil, err
		}
		files[filepath.Base(source)] = string(code)
	}
	return files, err
}

// shim returns a script that takes its own folder off PATH, so that the next Yarn there is found, and
// so that no version manager's shim can lead back to it.
func (p Plugin) shim(name string) string {
	const format = `#!/bin/sh
folder=${0%%/*}
rest=:$PATH:
while :; do
  case $rest in
  *:"$folder":*) rest=${rest%%%%:"$folder":*}:${rest#*:"$folder":} ;;
  *) break ;;
  esac
done
rest=${rest#:}
PATH=${rest%%:}
%s
exec %s "$@"
`
	step := `case $YARN_PLUGINS in
*/` + pluginFile + `*) ;;
*) export YARN_PLUGINS="${YARN_PLUGINS:+$YARN_PLUGINS;}${folder%/*}/` + pluginFile + `" ;;
esac`
	if p.IsBeyondReach {
		const warning = "pnpmount: warning: this Yarn loads no plugins, so its scripts use Plug'n'Play; " +
			"start the tool itself with `pnpmount run`, or pass --keep-pnp"
		step = "echo " + shell.Quote(warning) + " >&2"
	}
	return fmt.Sprintf(format, step, name)
}

// AddTo returns an environment in which Yarn loads the plugin from a folder that holds its files.
func (p Plugin) AddTo(environ []string, folder string) []string {
	e := parseEnvironment(environ)
	if !p.IsBeyondReach {
		e.plugins = append(e.plugins, filepath.Join(folder, pluginFile))
	}
	// Where there is no Yarn, a shim would make it look as if there were.
	if at := slices.IndexFunc(e.path, holdsYarn); at >= 0 {
		e.path = slices.Insert(e.path, at, filepath.Join(folder, shimFolder))
	}
	return e.list()
}

func holdsYarn(dir string) bool {
	if filepath.Base(filepath.Dir(dir)) == Modules {
		// It may be in a mount that hangs, and what a project has there is Yarn 1 at best.
		return false
	}
	_, err := os.Stat(filepath.Join(dir, shimNames[0]))
	return err == nil
}
