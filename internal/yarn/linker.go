package yarn

import (
	"os"
	"path/filepath"
	"slices"
	"strings"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/base/textfile"
)

// A Linker is a value of the setting nodeLinker. It is "" where nothing sets one.
type Linker string

// The linkers that Yarn comes with.
const (
	PnP         Linker = "pnp"
	NodeModules Linker = "node-modules"
	PNPM        Linker = "pnpm"
)

// FillsModules reports whether the linker installs into node_modules.
func (l Linker) FillsModules() bool { return l != "" && l != PnP }

// LinkerIn returns the linker that an environment sets, which wins over every file. Yarn ignores
// the case of such a variable's name.
func LinkerIn(environ []string) Linker {
	for _, variable := range environ {
		if name, value, _ := strings.Cut(variable, "="); strings.EqualFold(name, "YARN_NODE_LINKER") {
			return Linker(value)
		}
	}
	return ""
}

// ConfiguredLinker returns a project's linker and the file that sets it. Yarn merges the settings
// of every folder up to the root, where the closest wins, and then those of the home folder.
func ConfiguredLinker(project string) (linker Linker, file string) {
	folders := slices.Collect(paths.Ancestors(project))
	if home, err := os.UserHomeDir(); err == nil {
		folders = append(folders, home)
	}
	for _, dir := range folders {
		file := filepath.Join(dir, Settings)
		text, _ := textfile.Read(file, 1<<20)
		if linker := linkerSetting(string(text)); linker != "" {
			return linker, file
		}
	}
	return "", ""
}

func linkerSetting(settings string) Linker {
	const padding = " \t\r\n\"'"
	for line := range strings.Lines(settings) {
		key, value, _ := strings.Cut(line, ":")
		if strings.TrimLeft(strings.TrimRight(key, padding), `"'`) != "nodeLinker" {
			continue
		}
		value, _, _ = strings.Cut(value, "#")
		// What a variable stands for is known only to the process that reads it.
		if !strings.Contains(value, "${") {
			return Linker(strings.Trim(value, padding))
		}
	}
	return ""
}
