package doctor

import (
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"pnpmount/pnp"
)

// nestedWorkspaces looks for folders that became workspaces after the install.
func (f freshness) nestedWorkspaces(parent *pnp.Package, patterns []string) {
	found := map[string]bool{}
	for _, pattern := range patterns {
		if !strings.HasPrefix(pattern, "!") {
			expand(parent.Location, strings.Split(path.Clean(pattern), "/"), func(dir string) { found[dir] = true })
		}
	}
	for _, pattern := range patterns {
		if excluded, ok := strings.CutPrefix(pattern, "!"); ok {
			if strings.ContainsAny(excluded, "{(") {
				// Without knowing what this excludes, any report could be false.
				return
			}
			expand(parent.Location, strings.Split(path.Clean(excluded)+"/**", "/"), func(dir string) { delete(found, dir) })
		}
	}
	for _, l := range f.Workspaces() {
		delete(found, f.Package(l).Location)
	}
	for _, dir := range slices.Sorted(maps.Keys(found)) {
		f.stale("%s is a workspace that the manifest lacks", dir)
	}
}

// expand visits each folder with a package.json that a glob matches. It knows "*",
// "?", classes and "**". Like Yarn's, its wildcards pass over hidden folders and
// node_modules.
func expand(dir string, pattern []string, visit func(dir string)) {
	for len(pattern) > 1 && pattern[0] == "**" && pattern[1] == "**" {
		pattern = pattern[1:]
	}
	if len(pattern) == 0 {
		if _, err := os.Stat(filepath.Join(dir, "package.json")); err == nil {
			visit(dir)
		}
		return
	}
	first, rest := pattern[0], pattern[1:]
	switch {
	case first == "**":
		expand(dir, rest, visit)
		rest = pattern
	case !strings.ContainsAny(first, "*?["):
		expand(filepath.Join(dir, first), rest, visit)
		return
	}
	// A folder that cannot be listed has no workspace for Yarn either.
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		name := entry.Name()
		if matches, _ := path.Match(first, name); matches && entry.IsDir() && name[0] != '.' && name != "node_modules" {
			expand(filepath.Join(dir, name), rest, visit)
		}
	}
}
