package yarn

import (
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

const (
	pluginsVariable   = "YARN_PLUGINS"
	binFolderVariable = "BERRY_BIN_FOLDER"
	defaultPath       = "/usr/local/bin:/usr/bin:/bin"
)

var (
	// pnpHook matches the flags by which `yarn run` loads PnP into every Node. The plugin uses it too,
	// so it has to mean the same in JavaScript.
	pnpHook = preloadOf(`\.pnp\.(?:c?js|loader\.mjs)`)
	// apiHook matches the flag that the plugin puts in their place.
	apiHook = preloadOf(regexp.QuoteMeta(apiFile))
	// wrapperFolder matches the folders of scripts that lead back into the zips.
	wrapperFolder = regexp.MustCompile(`/xfs-[0-9a-f]{8}$`)
)

func preloadOf(name string) *regexp.Regexp {
	return regexp.MustCompile(`(?:^|\s+)(?:--require|-r|--experimental-loader|--loader|--import)(?:\s+|=)` +
		`(?:"(?:[^"\\]|\\.)*` + name + `"|\S*` + name + `\b)`)
}

// WithoutPnP takes out of an environment all by which Yarn sends a script's programs to PnP, and an
// outer run's [Plugin]. It puts bins first on PATH.
func WithoutPnP(environ, bins []string) []string {
	e := parseEnvironment(environ)
	e.dropPlugin()
	e.nodeOptions = apiHook.ReplaceAllString(pnpHook.ReplaceAllString(e.nodeOptions, ""), "")
	e.path = slices.DeleteFunc(e.path, func(dir string) bool {
		return dir != "" && dir == e.binFolder || wrapperFolder.MatchString(dir)
	})
	e.path, e.binFolder = slices.Concat(bins, e.path), ""
	return e.list()
}

// ForScript is for the environment that the plugin has made for a script, on its way into another
// tree. The wrappers that are left there, such as node and run, stay ahead of bins.
func ForScript(environ, bins []string) []string {
	e := parseEnvironment(environ)
	e.dropPlugin()
	e.path = slices.Insert(e.path, slices.Index(e.path, e.binFolder)+1, bins...)
	return e.list()
}

// An environment has the variables that concern Yarn taken apart.
type environment struct {
	others                 []string
	path, plugins          []string
	nodeOptions, binFolder string
}

func parseEnvironment(environ []string) environment {
	e := environment{path: filepath.SplitList(defaultPath)}
	for _, variable := range environ {
		switch name, value, _ := strings.Cut(variable, "="); {
		case name == "PATH":
			e.path = filepath.SplitList(value)
		case name == "NODE_OPTIONS":
			e.nodeOptions = value
		case name == binFolderVariable:
			e.binFolder = value
		case strings.EqualFold(name, pluginsVariable):
			e.plugins = strings.FieldsFunc(value, func(r rune) bool { return r == ';' })
		default:
			e.others = append(e.others, variable)
		}
	}
	return e
}

func (e *environment) dropPlugin() {
	e.plugins = slices.DeleteFunc(e.plugins, func(file string) bool { return filepath.Base(file) == pluginFile })
	e.path = slices.DeleteFunc(e.path, func(dir string) bool { return filepath.Base(dir) == shimFolder })
}

func (e *environment) list() []string {
	environ := slices.Clone(e.others)
	add := func(name, value string) {
		if value != "" {
			environ = append(environ, name+"="+value)
		}
	}
	add("NODE_OPTIONS", strings.TrimSpace(e.nodeOptions))
	add(binFolderVariable, e.binFolder)
	add(pluginsVariable, strings.Join(e.plugins, ";"))
	return append(environ, "PATH="+strings.Join(e.path, ":"))
}
