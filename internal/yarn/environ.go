package yarn

import (
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

var (
	// pnpHook matches the flags by which `yarn run` loads PnP into every Node.
	pnpHook = regexp.MustCompile(`(?:^|\s+)(?:--require|-r|--experimental-loader|--loader|--import)(?:\s+|=)` +
		`(?:"(?:[^"\\]|\\.)*\.pnp\.(?:c?js|loader\.mjs)"|\S*\.pnp\.(?:c?js|loader\.mjs)\b)`)
	// wrapperFolder matches the folders of scripts that lead back into the zips.
	wrapperFolder = regexp.MustCompile(`/xfs-[0-9a-f]{8}$`)
)

// WithoutPnP takes out of an environment all by which Yarn sends a script's programs to PnP. It puts
// bins first on PATH.
func WithoutPnP(environ, bins []string) []string {
	values := map[string]string{"PATH": "/usr/local/bin:/usr/bin:/bin"}
	kept := slices.DeleteFunc(slices.Clone(environ), func(variable string) bool {
		name, value, _ := strings.Cut(variable, "=")
		values[name] = value
		return name == "PATH" || name == "NODE_OPTIONS" || name == "BERRY_BIN_FOLDER"
	})
	if options := strings.TrimSpace(pnpHook.ReplaceAllString(values["NODE_OPTIONS"], "")); options != "" {
		kept = append(kept, "NODE_OPTIONS="+options)
	}
	path := slices.DeleteFunc(filepath.SplitList(values["PATH"]), func(dir string) bool {
		return dir != "" && dir == values["BERRY_BIN_FOLDER"] || wrapperFolder.MatchString(dir)
	})
	return append(kept, "PATH="+strings.Join(slices.Concat(bins, path), ":"))
}
